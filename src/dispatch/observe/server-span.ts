// Tells OpenTelemetry's span of the incoming request about the route. It starts no span of its own.
import type * as OpenTelemetry from '@opentelemetry/api';

/** Where every 1.x copy of the API keeps what an SDK has registered. Until it is there, nothing is loaded. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');

const globals = globalThis as { [REGISTRY]?: object };

/** The context key under which HTTP instrumentation shares the server span with those of frameworks. */
const RPC_METADATA = 'OpenTelemetry SDK Context Key RPC_METADATA';

interface HttpMetadata {
  readonly type: string;
  readonly span: OpenTelemetry.Span;
  /** When the response ends, this becomes `http.route` of the span and of the duration metric. */
  route?: string;
}

let loaded: { api: typeof OpenTelemetry | undefined } | undefined;

function loadApi(): typeof OpenTelemetry | undefined {
  try {
    // Bundlers accept a missing module only if its `require` stands directly in a `try`.
    return require('@opentelemetry/api') as typeof OpenTelemetry;
  } catch {
    return undefined;
  }
}

export class ServerSpan {
  /** The route that the host's instrumentation had found before the request reached the app. */
  readonly hostRoute: string | undefined;

  private constructor(
    private readonly api: typeof OpenTelemetry,
    private readonly span: OpenTelemetry.Span,
    private readonly metadata?: HttpMetadata,
  ) {
    this.hostRoute = metadata?.route;
  }

  static current(): ServerSpan | undefined {
    if (!globals[REGISTRY]) return undefined;
    loaded ??= { api: loadApi() };
    const { api } = loaded;
    if (!api) return undefined;
    const context = api.context.active();
    // Under the instrumentation of Express or Koa, the active span is only that of our middleware.
    const metadata = context.getValue(api.createContextKey(RPC_METADATA)) as HttpMetadata | undefined;
    if (metadata?.type === 'http') return new ServerSpan(api, metadata.span, metadata);
    const span = api.trace.getSpan(context);
    return span && Reflect.get(span, 'kind') === api.SpanKind.SERVER ? new ServerSpan(api, span) : undefined;
  }

  /** Counts if the client leaves early. Without a route, the host's own holds again. */
  proposeRoute(route: string | undefined): void {
    if (this.metadata) this.metadata.route = route ?? this.hostRoute;
  }

  /** An attribute cannot be taken back, so this waits until the request is sure to stay ours. */
  confirmRoute(method: string, route: string): void {
    this.proposeRoute(route);
    if (!this.span.isRecording()) return;
    this.span.setAttribute('http.route', route);
    this.span.updateName(`${method} ${route}`);
  }

  recordError(error: Error): void {
    if (!this.span.isRecording()) return;
    this.span.recordException(error);
    this.span.setStatus({ code: this.api.SpanStatusCode.ERROR, message: error.message });
  }
}
