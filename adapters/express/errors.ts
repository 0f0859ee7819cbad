// Express never gives a later route's error back to us, so a shadow run learns of it at the host's error middleware.
import type { IncomingMessage } from 'node:http';

type Handle = ((...args: unknown[]) => unknown) & { stack?: Layer[] };

interface Layer {
  name?: string;
  handle: Handle;
  route?: { stack: Layer[] };
}

interface ExpressApp {
  parent?: ExpressApp;
  /** Express 4 has this one, and throws when `router` is read. */
  _router?: Handle;
  router?: Handle;
  use(middleware: unknown): void;
}

/** On the request, since a WeakMap whose value leads back to its key keeps both alive for longer. */
const LISTENER = Symbol('error listener');
type Listening = { [LISTENER]?: ((error: unknown) => boolean) | undefined };

const tapped = new WeakSet<ExpressApp>();

/** Tells the listener of the first error that reaches middleware which would get a port's errors too. */
export function hearErrors(req: IncomingMessage, listener: (error: unknown) => boolean): void {
  (req as Listening)[LISTENER] = listener;
  for (let { app } = req as { app?: ExpressApp }; app && !tapped.has(app); app = app.parent) {
    tapped.add(app);
    // For an error that no middleware takes.
    app.use((error: unknown, _req: unknown, _res: unknown, next: (error: unknown) => void) => next(error));
    tapErrorMiddleware((app._router ?? app.router)?.stack ?? []);
  }
}

function tapErrorMiddleware(stack: readonly Layer[]): void {
  for (const layer of stack) {
    if (layer.handle.length === 4) layer.handle = new Proxy(layer.handle, { apply: tellAndCall });
    else if (leadsToUs(layer)) tapErrorMiddleware(layersIn(layer));
  }
}

function tellAndCall(handle: Handle, self: unknown, args: unknown[]): unknown {
  const [error, req] = args as [unknown, Listening];
  const listener = req[LISTENER];
  if (listener) req[LISTENER] = undefined;
  return listener?.(error) ? undefined : Reflect.apply(handle, self, args);
}

function leadsToUs(layer: Layer): boolean {
  return layer.name?.startsWith('bottle') || layersIn(layer).some(leadsToUs);
}

function layersIn({ route, handle }: Layer): Layer[] {
  return route?.stack ?? handle.stack ?? [];
}
