import type { Awaitable } from '../../util/awaitable.js';
import { isDebug } from '../../util/debug.js';
import { BottleError } from '../../util/errors.js';
import { type OneOrMany, toList } from '../../util/objects.js';
import { BaseTemplate, type TemplateSettings } from '../base-template.js';
import type { TemplateAdapter } from '../template.js';

/** What Express's `app.engine()` takes. */
export type ExpressEngine = (
  path: string,
  options: never,
  callback: (error: unknown, html?: string) => void,
) => unknown;

/**
 * Makes an adapter of an Express view engine, for files with the given extensions. It renders to a string if
 * the engine answers at once, and otherwise to a promise. Settings reach it as those of `app.set()` do.
 *
 * @example
 * const Ejs = expressEngine(ejs.renderFile, 'ejs');
 * await template({ name: 'page', adapter: Ejs }, { user });
 */
export function expressEngine(
  engine: ExpressEngine,
  extensions: OneOrMany<string>,
): TemplateAdapter & Pick<typeof BaseTemplate, keyof typeof BaseTemplate> {
  if (typeof engine !== 'function' || toList(extensions).length === 0) {
    throw new BottleError(
      'TEMPLATE',
      'expressEngine takes an engine and its extension: expressEngine(ejs.renderFile, "ejs").',
    );
  }

  return class ExpressTemplate extends BaseTemplate {
    static override extensions = toList(extensions);

    prepare(settings: TemplateSettings = {}): void {
      if (!this.filename)
        throw new BottleError('TEMPLATE', 'An Express view engine renders only files. Pass a name.');
      Object.assign(this.settings, settings);
    }

    render(...vars: (object | undefined)[]): Awaitable<string> {
      this.prepare();
      const cache = !isDebug();
      const [views, [extension]] = [[...this.lookup], ExpressTemplate.extensions];
      const settings = { views, 'view engine': extension, 'view cache': cache, ...this.settings };
      // These come last: engines take their own options from them, which a request's data must not set.
      const options = { ...this.withDefaults(vars), settings, cache };
      return answerOf((callback) => engine(this.filename!, options as never, callback));
    }
  };
}

/** What `start` passes to its callback: itself if that happens at once, and otherwise a promise. */
function answerOf(start: (callback: (error: unknown, html?: string) => void) => void): Awaitable<string> {
  let early: { error: unknown; html: string } | undefined;
  let deliver = (error: unknown, html: string): void => void (early = { error, html });
  start((error, html = '') => deliver(error, html));
  if (early?.error) throw early.error;
  if (early) return early.html;
  return new Promise(
    (resolve, reject) => (deliver = (error, html) => (error ? reject(error) : resolve(html))),
  );
}
