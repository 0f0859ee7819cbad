// What the tools that watch a service learn of a request: through diagnostics channels, and its OpenTelemetry span.
import { channel } from 'node:diagnostics_channel';
import type { Context } from '../../http/context/context.js';
import type { Host, Reply } from '../../http/context/host.js';
import type { BaseRequest } from '../../http/request.js';
import { parsePath } from '../../routing/path.js';
import { attempt, type Awaitable } from '../../util/awaitable.js';
import { asError } from '../../util/errors.js';
import { ServerSpan } from './server-span.js';

/**
 * The message on the diagnostics channels `bottle-middleware.route.start`, `.end` and `.error`. A request has one,
 * so it can be the key of a WeakMap.
 *
 * @example subscribe('bottle-middleware.route.error', (message) => report((message as RouteEvent).error));
 */
export interface RouteEvent extends Context {
  /** The route's rule behind all its prefixes, as in `/api/stocks/<id:int>`. There is none while no route matches. */
  readonly rule: string | undefined;
  /** The latest unexpected error. */
  readonly error: Error | undefined;
  /** At the end: whether the request has gone on to the host's own routes. */
  readonly passedOn: boolean;
}

const starts = channel('bottle-middleware.route.start');
const ends = channel('bottle-middleware.route.end');
const errors = channel('bottle-middleware.route.error');

/** A shadow run has a request of its own, which is not in here, so it never counts as traffic. */
const observations = new WeakMap<BaseRequest, Observation>();

/** Gives nothing while nobody listens. */
export function observe(context: Context): Observation | undefined {
  const span = ServerSpan.current();
  if (!span && !starts.hasSubscribers && !ends.hasSubscribers && !errors.hasSubscribers) return undefined;
  const observation = new Observation(context, span);
  observations.set(context.request, observation);
  return observation;
}

/** Tells all but the log of an error that has failed the request. */
export function announceError(request: BaseRequest, thrown: unknown): void {
  const error = asError(thrown);
  // pino-http looks here, and otherwise makes up an error from the status.
  (request.native.res as { err?: unknown }).err ??= error;
  observations.get(request)?.noteError(error);
}

export class Observation {
  private readonly event: { -readonly [Key in keyof RouteEvent]: RouteEvent[Key] };
  private readonly hostPrefix: string;
  private started = false;

  constructor(
    { request, response }: Context,
    private readonly span: ServerSpan | undefined,
  ) {
    this.event = { request, response, rule: undefined, error: undefined, passedOn: false };
    this.hostPrefix = mountPattern(request.hostAdapter, span?.hostRoute);
  }

  /** Runs the request, and notes its end. */
  around(serve: () => Awaitable<Reply | undefined>): Awaitable<Reply | undefined> {
    return attempt(
      serve,
      (reply) => {
        this.noteEnd(reply === undefined);
        return reply;
      },
      (error) => {
        this.noteEnd(false);
        throw error;
      },
    );
  }

  /** The first rule starts the route. A hook that rewrites the request can lead to another, or to none. */
  noteRule(rule: string | undefined): void {
    this.event.rule = rule === undefined ? undefined : this.hostPrefix + rule;
    this.span?.proposeRoute(this.event.rule);
    if (this.started || rule === undefined) return;
    this.started = true;
    starts.publish(this.event);
  }

  noteError(error: Error): void {
    if (error === this.event.error) return;
    this.event.error = error;
    this.span?.recordError(error);
    errors.publish(this.event);
  }

  private noteEnd(passedOn: boolean): void {
    const { event, span } = this;
    event.passedOn = passedOn;
    if (passedOn) span?.proposeRoute(undefined);
    else if (event.rule !== undefined) span?.confirmRoute(event.request.native.req.method!, event.rule);
    if (this.started) ends.publish(event);
  }
}

/**
 * The host's mount path with its parameters by name, as `/t/:tenant` for `/t/acme`: a metric must not get a label
 * for each tenant. `claimed` is what the host's own instrumentation takes the route to be.
 */
function mountPattern({ mountPath, native }: Host, claimed: string | undefined): string {
  if (mountPath === '') return '';
  const segments = mountPath.split('/');
  const pattern = claimed?.replace(/\/$/, '');
  if (pattern && describes(pattern.split('/'), segments)) return pattern;

  // Express has the parameters of the innermost mount, and those of routers with `mergeParams`.
  const params = Object.entries((native.req as { params?: object }).params ?? {});
  const values = segments.map((segment) => parsePath(`/${segment}`).text.slice(1));
  for (const [name, value] of params.reverse()) {
    const index = values.lastIndexOf(value as string);
    if (index <= 0) continue;
    segments[index] = `:${name}`;
    values.length = index;
  }
  return segments.join('/');
}

function describes(pattern: string[], segments: string[]): boolean {
  return (
    pattern.length === segments.length &&
    pattern.every(
      (part, index) => part.includes(':') || part.toLowerCase() === segments[index]!.toLowerCase(),
    )
  );
}
