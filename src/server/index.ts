export { requestListener } from './listener.js';
