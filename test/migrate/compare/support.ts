import { compareAnswers } from '#src/migrate/compare/compare';
import { noiseBetween } from '#src/migrate/compare/noise';
import { Redaction } from '#src/migrate/compare/redaction';

/** `headers` are lines such as `Vary: Accept`. */
export const answerOf = ({ status = 200, type = 'application/json', headers = [], body = '' }) => ({
  status,
  headers: [`Content-Type: ${type}`, ...[headers].flat()].map((line) => {
    const [, name, value] = /^([^:]+): ?(.*)$/.exec(line);
    return [name.toLowerCase(), value];
  }),
  body: Buffer.from(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body)),
});

export const optionsOf = (options) => ({
  headers: undefined,
  ignore: [],
  maxBody: 1 << 20,
  redaction: new Redaction('/', []),
  addresses: () => ({ legacy: ['http://127.0.0.1:8080'], port: ['http://127.0.0.1:3000/api'] }),
  ...options,
});

export const comparison = async (legacy, port, options = {}) =>
  compareAnswers(answerOf(legacy), answerOf(port), optionsOf(options));

/** Where two answers differ, with `not compared` for bodies that were not. */
export async function places(legacy, port, options = {}) {
  const { differences, whole } = await comparison(legacy, port, options);
  return [...differences.map(({ where }) => where), ...(whole ? [] : ['not compared'])];
}

export const noiseOf = async (first, second, options = {}) =>
  new Set(await noiseBetween(answerOf(first), answerOf(second), optionsOf(options)));
