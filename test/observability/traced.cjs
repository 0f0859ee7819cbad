// The service under OpenTelemetry's SDK. It prints each finished span.
const { SpanKind } = require('@opentelemetry/api');
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const { ExpressInstrumentation } = require('@opentelemetry/instrumentation-express');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { KoaInstrumentation } = require('@opentelemetry/instrumentation-koa');
const { InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-base');
const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');

const [host, instrumented] = process.argv.slice(2);
const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
registerInstrumentations({ instrumentations: [new HttpInstrumentation()] });

if (instrumented === 'with') {
  // The older hosts are installed under other names, by which the instrumentation would not know them.
  const instrumentation = host.startsWith('express')
    ? new ExpressInstrumentation()
    : new KoaInstrumentation();
  if (/\d$/.test(host)) instrumentation.getModuleDefinitions()[0].patch(require(host));
}

const { announce, print } = require('../faults/any-host.cjs');
announce(require('./service.cjs').createService(host));

setInterval(() => {
  for (const { kind, name, attributes, status, events } of exporter.getFinishedSpans()) {
    if (kind !== SpanKind.SERVER) print({ innerSpan: name });
    else
      print({ name, attributes, status: status.code, exceptions: events.map((event) => event.attributes) });
  }
  exporter.reset();
}, 5);
