import { STANDARD_MODULES } from '../python/modules/index.js';
import { ModuleRegistry } from '../python/modules/registry.js';
import { bottleModule } from '../bottle/module.js';
import { registeredModules } from '../modules.js';

/** All that a template can import. */
export const modules = new ModuleRegistry(
  new Map(Object.entries({ ...STANDARD_MODULES, bottle: bottleModule })),
  registeredModules,
);
