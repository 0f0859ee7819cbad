import type { Plugin } from '../app/plugins.js';
import { TemplatePlugin } from '../templates/plugin.js';
import { JSONPlugin } from './json.js';

/** The plugins that every app starts with, the outermost first. Their `setup` is not called. */
export function builtInPlugins(): Plugin[] {
  return [new JSONPlugin(), new TemplatePlugin()];
}
