import { andThen, type Awaitable } from '../../util/awaitable.js';
import { BottleError } from '../../util/errors.js';
import type { Checker, Verdict } from '../checker.js';
import { Report } from '../engine/report.js';
import type { SchemaViolation } from '../errors.js';
import { Bundle } from '../load/bundle.js';
import { escapePointer } from '../load/document.js';
import type { Library } from '../load/library.js';
import { QueryReader } from '../query.js';
import { queryTypesOf } from './json-schema.js';
import type { StandardIssue, StandardResult, StandardSchema } from './standard-schema.js';
import { leftPromiseIn } from './unawaited.js';

interface ZodSchema {
  safeParseAsync(data: unknown): Promise<{ data?: unknown; error?: { issues: StandardIssue[] } }>;
}

/** Lets a Standard Schema's own library judge, and words its issues as those of a JSON Schema are. */
export class StandardChecker implements Checker {
  /** A transform is the user's own code. */
  readonly mayChangeData = true;

  constructor(
    private readonly schema: StandardSchema,
    private readonly library: Library,
  ) {}

  check(data: unknown, part: SchemaViolation['part']): Awaitable<Verdict> {
    return andThen(this.run(data), (result): Verdict => {
      const { vendor } = this.schema['~standard'];
      if (leftPromiseIn((result as { value?: unknown } | undefined)?.value, this.schema)) {
        throw new BottleError(
          'SCHEMA',
          `A transform in the ${part} schema returned a promise, which ${vendor} does not await. Use v.transformAsync() in Valibot, or else do that work in the handler.`,
        );
      }
      // Valibot gives a value beside its issues, so the issues decide.
      if (result?.issues) return { report: reportOf(result.issues, data, part) };
      if (Object(result) === result && 'value' in result!) return { value: result.value };
      throw new BottleError('SCHEMA', `The ${part} schema, from ${vendor}, gave neither a value nor issues.`);
    });
  }

  createQueryReader(): QueryReader {
    const bundle = new Bundle();
    const name = bundle.add({ schema: queryTypesOf(this.schema), label: 'its query schema' }, this.library);
    return new QueryReader({ $ref: name }, bundle.definitions);
  }

  private run(data: unknown): Awaitable<StandardResult | undefined> {
    const { schema } = this;
    if (!isZod(schema)) return schema['~standard'].validate(data);
    // Zod's `validate` tries a synchronous pass first and drops the promise of an async check. So that check would
    // run twice, and if it rejected, the process would end.
    return schema
      .safeParseAsync(data)
      .then(({ data: value, error }) => (error ? { issues: error.issues } : { value }));
  }
}

function isZod(schema: StandardSchema): schema is StandardSchema & ZodSchema {
  return schema['~standard'].vendor === 'zod' && 'safeParseAsync' in schema;
}

function reportOf(issues: readonly StandardIssue[], data: unknown, part: SchemaViolation['part']): Report {
  const report = new Report(part);
  for (const issue of issues.length > 0 ? issues : [{ message: 'is not valid' }]) {
    if (report.isFull) break;
    const keys = Array.from(issue.path ?? [], (step) => String(typeof step === 'object' ? step?.key : step));
    const fault = isMissing(data, keys)
      ? { path: pointerTo(keys.slice(0, -1)), key: keys.at(-1), keyword: 'required' }
      : { path: pointerTo(keys), keyword: kindOf(issue) };
    report.addIssue(['', ...keys, fault.keyword].join('.'), { ...fault, message: String(issue.message) });
  }
  return report;
}

/** Whether the keys lead to a property that its object lacks. */
function isMissing(data: unknown, [key, ...rest]: string[]): boolean {
  if (key === undefined || typeof data !== 'object' || data === null) return false;
  if (Object.hasOwn(data, key)) return isMissing(Reflect.get(data, key), rest);
  return rest.length === 0 && !Array.isArray(data);
}

function pointerTo(keys: string[]): string {
  return keys.map((key) => `/${escapePointer(key)}`).join('');
}

/** The standard has no name for a kind of issue. Zod and ArkType have `code`, and Valibot has `type`. */
function kindOf(issue: StandardIssue): string {
  const { code, type } = issue as { code?: unknown; type?: unknown };
  return [code, type].find((name) => typeof name === 'string') ?? 'invalid';
}
