// The entry `bottle-middleware/templates`. A template may ask for the default app, so the class must be there.
import './bottle.js';

export * from './templates/index.js';
