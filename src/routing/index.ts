export { RouteBuildError, RouteSyntaxError } from './errors.js';
export type { Filter } from './filters.js';
export { pathShift } from './path.js';
export type { Args, FilterTypes, RuleArgs } from './types.js';
