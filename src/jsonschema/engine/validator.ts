import { readFileSync } from 'node:fs';
import type { ValidateFunction } from 'ajv';
import type { Checker, Verdict } from '../checker.js';
import type { SchemaViolation } from '../errors.js';
import { Bundle } from '../load/bundle.js';
import type { Library, Source } from '../load/library.js';
import { isDataReference, type Schema, type SchemaObject } from '../load/schema.js';
import { QueryReader } from '../query.js';
import { checkBundle } from './check-bundle.js';
import { Engine, type Settings } from './engine.js';
import { Explainer, noteFirstFault } from './explain.js';
import { Report } from './report.js';

/** One schema, compiled. The constructor throws if it is broken. */
export class Validator implements Checker {
  readonly warnings: string[];
  readonly mayChangeData: boolean;

  private readonly bundle = new Bundle();
  private readonly root: Schema;
  /** A `$data` reference reaches outside the one level that the explainer looks at. */
  private readonly canExplain: boolean;
  private readonly engine: Engine;
  private readonly test: ValidateFunction;
  private explainer: Explainer | undefined;

  /** With `exact`, integers in the data may be BigInts. */
  constructor(
    source: Source,
    readonly library: Library,
    private readonly settings: Settings,
    private readonly exact: boolean,
  ) {
    const name = this.bundle.add(source, library);
    this.root = this.bundle.definitions.get(name)!;
    this.warnings = checkBundle(this.bundle, settings);
    this.engine = new Engine(this.bundle, settings, { exact, allErrors: false });
    this.test = this.engine.definition(name);
    const { useDefaults, removeAdditional, keywords = [], $data } = settings.ajv;
    this.mayChangeData = Boolean(useDefaults || removeAdditional) || keywords.length > 0;
    this.canExplain = !$data || ![...this.bundle.origins.keys()].some(refersToData);
  }

  check(data: unknown, part: SchemaViolation['part']): Verdict {
    try {
      return this.test(data) ? { value: data } : { report: this.explain(data, part) };
    } finally {
      this.engine.forget();
    }
  }

  createQueryReader(): QueryReader {
    return new QueryReader(this.root, this.bundle.definitions);
  }

  /** Whether a file has changed since it was read. */
  isStale(): boolean {
    try {
      return [...this.library.files].some(([file, bytes]) => !readFileSync(file).equals(bytes));
    } catch {
      return true;
    }
  }

  private explain(data: unknown, part: SchemaViolation['part']): Report {
    const firstFault = this.test.errors!.at(-1)!;
    const report = new Report(part);
    if (this.canExplain) (this.explainer ??= this.createExplainer()).explain(this.root, data, report);
    if (report.failures === 0) noteFirstFault(firstFault, report);
    return report;
  }

  private createExplainer(): Explainer {
    const all = new Engine(new Bundle(), this.settings, { exact: this.exact, allErrors: true });
    return new Explainer(this.bundle, { first: this.engine, all }, this.settings.patterns);
  }
}

function refersToData(schema: SchemaObject): boolean {
  return Object.entries(schema).some(([keyword, value]) => isDataReference(keyword, value));
}
