import { getOrCreate, lazy } from '../util/objects.js';
import { isDebug } from '../util/debug.js';
import { BaseTemplate, type TemplateOptions, type TemplateSettings, variablesOf } from './base-template.js';
import type { Program } from './render/program.js';

const programs = lazy(() => require('./render/program.js') as typeof import('./render/program.js'));

const MAX_INCLUDED = 1000;

/** The options that SimpleTemplate has beyond those of every template. */
export interface SimpleTemplateSettings extends TemplateSettings {
  /** Replaces the HTML escaping of `{{…}}`. */
  escapeFunc?: (text: string) => string;
  /** Swaps the meanings of `{{…}}` and `{{!…}}`. */
  noescape?: boolean;
  /** The five delimiters. The default is `<% %> % {{ }}`. */
  syntax?: string;
}

/**
 * Bottle's own template engine. The Python in a template is compiled to JavaScript.
 *
 * @example new SimpleTemplate({ source: 'Hi {{name.title()}}' }).render({ name: 'ada' }); // 'Hi Ada'
 */
export class SimpleTemplate extends BaseTemplate<string> {
  private compiled: Program | undefined;
  /** Shared by a template and all that it includes, however deep, so that each is compiled once. */
  private included = new Map<string, SimpleTemplate>();

  constructor(options: TemplateOptions & SimpleTemplateSettings) {
    super(options);
  }

  /** Compiles the template now, and throws a TemplateError if it is faulty. */
  prepare(settings: SimpleTemplateSettings = {}): void {
    Object.assign(this.settings, settings);
    this.included = new Map();
    this.compiled = this.compile();
  }

  render(...vars: (object | undefined)[]): string {
    if (isDebug()) this.prepare();
    const { defaults } = this.constructor as typeof SimpleTemplate;
    const all = new Map(Object.entries(defaults));
    for (const source of vars) for (const [name, value] of variablesOf(source)) all.set(name, value);
    return this.program.render(all);
  }

  /** @internal */
  get program(): Program {
    return (this.compiled ??= this.compile());
  }

  private compile(): Program {
    const load = (name: string) => this.include(name).program;
    return new (programs().Program)(this.readSource(), this.filename ?? '<string>', this.settings, load);
  }

  private include(name: string): SimpleTemplate {
    // A name may come from a request, and many spellings lead to one file.
    if (this.included.size >= MAX_INCLUDED) this.included.clear();
    return getOrCreate(this.included, name, () => {
      const { lookup, encoding } = this;
      const { syntax } = this.settings as SimpleTemplateSettings;
      // As in Bottle, a template's way of escaping does not pass to those that it includes.
      const template = new (this.constructor as typeof SimpleTemplate)({ name, lookup, encoding, syntax });
      template.included = this.included;
      return template;
    });
  }
}
