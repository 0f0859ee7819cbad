import type { Bottle } from '../bottle.js';
import { RouteTable } from './route-table.js';

/** `instanceof Bottle`, for the folders below that class. */
export function isApp(value: unknown): value is Bottle {
  return (value as Partial<Bottle> | null | undefined)?.routeTable instanceof RouteTable;
}
