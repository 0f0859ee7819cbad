import { isDebug } from '../../util/debug.js';
import { BottleError } from '../../util/errors.js';
import { BaseTemplate, type TemplateSettings } from '../base-template.js';
import { readTemplate } from '../files.js';

interface Environment {
  addFilter(name: string, filter: unknown): unknown;
  addTest(name: string, test: unknown): unknown;
  addGlobal(name: string, value: unknown): unknown;
}

interface Compiled {
  render(vars: object): string;
}

/** The part of the package that is used here. It is an optional peer, so its types are not at hand. */
interface Nunjucks {
  Environment: new (loader: object, options: object) => Environment;
  Template: new (
    source: string,
    environment: Environment,
    path: string | undefined,
    eager: boolean,
  ) => Compiled;
}

/**
 * Jinja2's syntax, through the package `nunjucks`. The settings `filters`, `tests` and `globals` are objects
 * of what to add. Others go to Nunjucks's Environment, which escapes output unless `autoescape` is false.
 *
 * @example template({ name: 'page', adapter: NunjucksTemplate, filters: { money } }, { user });
 */
export class NunjucksTemplate extends BaseTemplate<string> {
  static override extensions = [...BaseTemplate.extensions, 'njk', 'j2', 'jinja', 'jinja2'];

  private compiled: Compiled | undefined;

  prepare(settings: TemplateSettings = {}): void {
    const { Environment, Template } = loadNunjucks();
    const { filters, tests, globals, ...options } = Object.assign(this.settings, settings);
    const environment = new Environment({ getSource: (name: string) => this.load(name) }, options);
    for (const [name, filter] of Object.entries(filters ?? {})) environment.addFilter(name, filter);
    for (const [name, test] of Object.entries(tests ?? {})) environment.addTest(name, test);
    for (const [name, value] of Object.entries(globals ?? {})) environment.addGlobal(name, value);
    this.compiled = new Template(this.readSource(), environment, this.filename, true);
  }

  render(...vars: (object | undefined)[]): string {
    if (!this.compiled || isDebug()) this.prepare();
    return this.compiled!.render(this.withDefaults(vars));
  }

  /** `extends` and `include` go through the same guarded lookup as any name. */
  private load(name: string): { src: string; path: string } | null {
    const path = (this.constructor as typeof NunjucksTemplate).search(name, this.lookup);
    return path ? { src: readTemplate(path, this.encoding), path } : null;
  }
}

function loadNunjucks(): Nunjucks {
  try {
    return require('nunjucks') as Nunjucks;
  } catch (cause) {
    throw new BottleError('TEMPLATE', 'NunjucksTemplate needs the package nunjucks: npm install nunjucks', {
      cause,
    });
  }
}
