import { BottleError } from '../util/errors.js';

/** A rule that cannot be registered. */
export class RouteSyntaxError extends BottleError {
  constructor(rule: string, reason: string, options?: ErrorOptions) {
    super('ROUTE_SYNTAX', `Cannot add the route ${rule}: ${reason}.`, options);
  }
}

/** A URL that cannot be built. */
export class RouteBuildError extends BottleError {
  constructor(route: string, reason: string, options?: ErrorOptions) {
    super('ROUTE_BUILD', `Cannot build a URL for ${route}: ${reason}.`, options);
  }
}

/** A filter has thrown `cause` for a wildcard's text. It only carries that upwards, so it needs no stack. */
export class FilterRejection {
  constructor(
    readonly message: string,
    readonly cause: unknown,
  ) {}
}
