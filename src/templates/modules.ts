import { BottleError } from '../util/errors.js';

export const registeredModules = new Map<string, object>();

/**
 * Gives templates a module to `import`. Under a built-in module's name, it adds to that module.
 *
 * @example registerModule('shop.helpers', { money: (cents: number) => (cents / 100).toFixed(2) });
 */
export function registerModule(name: string, members: object): void {
  if (typeof name !== 'string' || name === '' || Object(members) !== members) {
    throw new BottleError('TEMPLATE', 'registerModule takes a name, such as "shop.helpers", and an object.');
  }
  registeredModules.set(name, members);
}
