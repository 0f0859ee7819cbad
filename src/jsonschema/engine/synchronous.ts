// Ajv takes any truthy result for a pass, so an async check that does not say `async: true` would pass everything.
import type { Format, Vocabulary } from 'ajv';
import { dismiss, isThenable } from '../../util/awaitable.js';
import { BottleError } from '../../util/errors.js';

export function synchronousKeyword(definition: Vocabulary[number]): Vocabulary[number] {
  if (typeof definition === 'string') return definition;
  const label = `The keyword "${String(definition.keyword)}"`;
  if ('macro' in definition && definition.macro)
    return { ...definition, macro: refusingPromises(definition.macro, label) };
  if ('compile' in definition && definition.compile) {
    const compile = refusingPromises(definition.compile, label);
    return {
      ...definition,
      compile(...args: Parameters<typeof compile>) {
        return refusingPromises(compile.apply(this, args), label);
      },
    };
  }
  if (!('validate' in definition) || !definition.validate) return definition;
  return { ...definition, validate: refusingPromises(definition.validate, label) };
}

export function synchronousFormat(name: string, format: Format): Format {
  const label = `The format "${name}"`;
  if (typeof format === 'function') return refusingPromises(format, label);
  if (typeof format !== 'object' || !('validate' in format) || typeof format.validate !== 'function')
    return format;
  return { ...format, validate: refusingPromises(format.validate, label) } as Format;
}

/** A proxy, because Ajv reads `errors` from the function after each call. */
function refusingPromises<Check extends (...args: never[]) => unknown>(check: Check, label: string): Check {
  return new Proxy(check, {
    apply(target, self, args) {
      const result: unknown = Reflect.apply(target, self, args);
      if (!isThenable(result)) return result;
      dismiss(result);
      const remedy = 'Check that in the handler, or use a Standard Schema, which may be async.';
      throw new BottleError('SCHEMA', `${label} returned a promise, and must be synchronous. ${remedy}`);
    },
  });
}
