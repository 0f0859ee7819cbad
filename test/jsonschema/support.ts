import { debug } from 'bottle-middleware';
import { JSONSchemaPlugin } from 'bottle-middleware/jsonschema';
import { onTestFinished } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { serve } from '../support/hosts.js';

export const DRAFTS = {
  '04': 'http://json-schema.org/draft-04/schema#',
  '06': 'http://json-schema.org/draft-06/schema#',
  '07': 'http://json-schema.org/draft-07/schema#',
  '2019-09': 'https://json-schema.org/draft/2019-09/schema',
  '2020-12': 'https://json-schema.org/draft/2020-12/schema',
};

const asText = (value) =>
  typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value);

/** An app with the plugin, and these files in its `schemas` folder. Text and bytes are written as they are. */
export function appWithSchemas(schemas, options = {}, appOptions = {}) {
  const folder = tempFolder(
    Object.fromEntries(Object.entries(schemas).map(([name, schema]) => [`schemas/${name}`, asText(schema)])),
  );
  const app = quietApp(appOptions);
  app.resources.addPath(folder);
  app.install(new JSONSchemaPlugin(options));
  return Object.assign(app, { folder });
}

/** Sends a value as JSON. Text is sent as it is. */
export function sendJson(base, path, body, method = 'POST', headers = {}) {
  const text = asText(body);
  const own = { 'content-type': 'application/json', 'content-length': Buffer.byteLength(text) };
  return send(base, path, { method, headers: { ...own, ...headers }, body: text });
}

/** Serves `POST /x` behind a schema. `faults` gives the failed constraints of a body, without their prefix. */
export async function guarded(schema, { files = {}, options = {}, config = {} } = {}) {
  const app = appWithSchemas({ 'x.json': schema, ...files }, options, { config });
  app.post('/x', (_args, { request }) => request.json().then((payload) => ({ payload })));
  const base = await serve(app);
  const post = (body) => sendJson(base, '/x', body);
  const faults = async (body) => {
    const { status, json } = await post(body);
    if (status === 500) throw app.errors.at(-1);
    return status === 200
      ? []
      : json.validation_errors.map((line) => line.replace('failed constraint: ', ''));
  };
  return { app, post, faults };
}

export function debugUntilTestEnds() {
  debug(true);
  onTestFinished(() => debug(false));
}
