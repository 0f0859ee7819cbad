export { requestListener } from './listener.js';
export { load, loadApp } from './load.js';
export { run, type RunningServer, type RunOptions } from './run.js';
