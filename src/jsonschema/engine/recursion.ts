// Where two branches of a recursive schema both go into the same member, Ajv's work doubles with each level of
// the data: a body of 1 KiB would take years. So each verdict is remembered for the length of one check.
import type { CodeKeywordDefinition, ErrorObject, ValidateFunction } from 'ajv/dist/2020.js';
import { callRef } from 'ajv/dist/vocabularies/core/ref.js';
import { getOrCreate } from '../../util/objects.js';
import type { Slot } from './keywords.js';

export class Recursion {
  /** By reference and value, the fault that was found, with a path from that value. `null` is none. */
  private readonly verdicts = new Map<string, Map<unknown, ErrorObject | null>>();

  /** `recursive` has the references that close a circle. */
  constructor(
    private readonly recursive: ReadonlySet<string>,
    private readonly resolve: (reference: string) => ValidateFunction,
  ) {}

  /** Stands in for Ajv's `$ref`, to which it leaves all other references. */
  keyword(usual: CodeKeywordDefinition): CodeKeywordDefinition {
    return {
      keyword: '$ref',
      before: 'not',
      code: (cxt) => {
        const reference = cxt.schema as string;
        if (!this.recursive.has(reference)) return usual.code(cxt);
        callRef(cxt, cxt.gen.scopeValue('validate', { ref: this.remembering(reference) }));
      },
    };
  }

  forget(): void {
    this.verdicts.clear();
  }

  private remembering(reference: string) {
    let test: ValidateFunction | undefined;
    const judge = (data: unknown, context: Slot) => {
      test ??= this.resolve(reference);
      if (test(data, context)) return null;
      const fault = test.errors!.at(-1)!;
      return { ...fault, instancePath: fault.instancePath.slice(context.instancePath.length) };
    };
    const validate = (data: unknown, context: Slot): boolean => {
      const known = getOrCreate(this.verdicts, reference, () => new Map<unknown, ErrorObject | null>());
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
