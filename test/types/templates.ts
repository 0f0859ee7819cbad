import { Bottle, type HTTPError, template, TEMPLATE_PATH, view } from 'bottle-middleware';
import { BaseTemplate, expressEngine, NunjucksTemplate, SimpleTemplate } from 'bottle-middleware/templates';

const app = new Bottle();
TEMPLATE_PATH.push('./pages');

template('page', { a: 1 }) satisfies string;
template({ name: 'page', lookup: './pages' }, new Map([['a', 1]])) satisfies string;
template({ name: 'page', adapter: NunjucksTemplate, autoescape: true }) satisfies string;
template(new SimpleTemplate({ source: '{{a}}', noescape: true })) satisfies string;
// @ts-expect-error a template is not a number
template(1);
// @ts-expect-error the setting is a flag
new SimpleTemplate({ source: '', noescape: 'yes' });

declare const engine: (
  path: string,
  options: object,
  callback: (error: Error | null, html?: string) => void,
) => void;
const Engine = expressEngine(engine, 'ejs');
Engine.defaults = { site: 'Shop' };
// @ts-expect-error an Express engine may answer later
template({ name: 'page', adapter: Engine }) satisfies string;

class Shout extends BaseTemplate<string> {
  prepare() {}
  render() {
    return this.readSource().toUpperCase();
  }
}
template({ source: 'a', adapter: Shout }) satisfies string;

app.get('/a', { template: 'page' }, () => ({}));
app.get('/b', { view: ['page', { title: 'B' }] }, () => ({}));
app.get('/c', { template: { name: 'page', adapter: Engine }, apply: view('outer') }, () => ({}));
// @ts-expect-error a misspelt option
app.get('/d', { templte: 'page' }, () => ({}));
// @ts-expect-error not a template
app.get('/e', { template: 1 }, () => ({}));

app.get(
  '/f/<id:int>',
  view('page', ({ id }) => ({ id: id satisfies number })),
);
app.get(
  '/g/<id:int>',
  view('page', { title: 'G' }, ({ id }, { request }) => ({ id: id satisfies number, path: request.path })),
);
app.get(
  '/h/<id:int>',
  // @ts-expect-error the rule has no such wildcard
  view('page', ({ name }) => ({ name })),
);
app.error(
  404,
  view('page', (error) => ({ error: error satisfies HTTPError })),
);
