// Where two branches of a recursive schema both go into the same member, Ajv's work doubles with each level of
// the data: a body of 1 KiB would take years. So each verdict is remembered for the length of one check.
import type { CodeKeywordDefinition, ErrorObject, ValidateFunction } from 'ajv/dist/2020.js';
import { callRef } from 'ajv/dist/vocabularies/core/ref.js';
import { getOrCreate } from '../../util/objects.js';

/** Takes the place of a `$ref` that closes a circle. */
export const RECURSIVE_REF = 'bottle:ref';

type DataContext = NonNullable<Parameters<ValidateFunction>[1]>;

export class Recursion {
  /** By definition and value, the fault that was found, with a path from that value. `null` is none. */
  private readonly verdicts = new Map<string, Map<unknown, ErrorObject | null>>();

  readonly keyword: CodeKeywordDefinition = {
    keyword: RECURSIVE_REF,
    before: '$ref',
    code: (cxt) =>
      callRef(cxt, cxt.gen.scopeValue('validate', { ref: this.remembering(cxt.schema as string) })),
  };

  constructor(private readonly definition: (name: string) => ValidateFunction) {}

  forget(): void {
    this.verdicts.clear();
  }

  private remembering(name: string) {
    let test: ValidateFunction | undefined;
    const judge = (data: unknown, context: DataContext) => {
      test ??= this.definition(name);
      if (test(data, context)) return null;
      const fault = test.errors!.at(-1)!;
      return { ...fault, instancePath: fault.instancePath.slice(context.instancePath.length) };
    };
    const validate = (data: unknown, context: DataContext): boolean => {
      const known = getOrCreate(this.verdicts, name, () => new Map<unknown, ErrorObject | null>());
      const fault =
        typeof data === 'object'
          ? getOrCreate(known, data, () => judge(data, context))
          : judge(data, context);
      if (fault) validate.errors = [{ ...fault, instancePath: context.instancePath + fault.instancePath }];
      return !fault;
    };
    validate.errors = [] as ErrorObject[];
    return validate;
  }
}
