import { readFile } from 'node:fs';
import { template, view } from 'bottle-middleware';
import { expressEngine, NunjucksTemplate } from 'bottle-middleware/templates';
import ejs from 'ejs';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { serve } from '../support/hosts.js';
import { errorOf } from './support.js';

describe('Nunjucks', () => {
  const adapter = NunjucksTemplate;

  test('extends layouts, escapes, and takes filters, tests and globals', () => {
    const lookup = tempFolder({
      'base.html': '{{ site }}: {% block body %}{% endblock %}',
      'page.j2':
        '{% extends "base.html" %}{% block body %}{{ name | twice }} {{ name is short }}{% endblock %}',
    });
    const settings = {
      filters: { twice: (text) => text + text },
      tests: { short: (text) => text.length < 2 },
      globals: { site: 'Shop' },
    };
    expect(template({ name: 'page', lookup, adapter, ...settings }, { name: '<' })).toBe(
      'Shop: &lt;&lt; true',
    );
    expect(template({ source: '{{ a }}', adapter, autoescape: false }, { a: '<' })).toBe('<');
  });

  test('throws on bad source in prepare()', () => {
    expect(() => new NunjucksTemplate({ source: '{% if %}' }).prepare()).toThrow(/Line 1/);
  });

  test('includes only what a name may find', () => {
    const lookup = tempFolder({ '.env': 'secret' });
    expect(() => template({ source: '{% include ".env" %}', lookup, adapter })).toThrow('template not found');
  });
});

describe('an Express view engine', () => {
  const Ejs = expressEngine(ejs.renderFile, 'ejs');
  const Slow = expressEngine(
    (path, { name }, done) =>
      readFile(path, 'utf8', (error, text) => done(name ? error : new Error('no name'), text + name)),
    '.txt',
  );

  test('renders EJS at once, with includes from the lookup folders', () => {
    const lookup = tempFolder({ 'a/page.ejs': '<%- include("top") %><%= name %>', 'top.ejs': 'Hi ' });
    expect(template({ name: 'a/page', lookup, adapter: Ejs }, { name: '<' })).toBe('Hi &lt;');
  });

  test("gets the template's settings, and none from the variables", () => {
    const adapter = expressEngine(
      (_, { settings }, done) => done(null, `${settings.mode} ${settings.views}`),
      'txt',
    );
    const lookup = tempFolder({ 'page.txt': '' });
    const vars = { settings: { mode: 'given', views: '/' } };
    expect(template({ name: 'page', lookup, adapter, mode: 'own' }, vars)).toBe(`own ${lookup}`);
  });

  test("throws the engine's error, and refuses a source", () => {
    expect(() =>
      template({ name: 'page', lookup: tempFolder({ 'page.ejs': '<%= x %>' }), adapter: Ejs }),
    ).toThrow('x is not defined');
    expect(errorOf(() => template({ source: 'a', adapter: Ejs })).code).toBe('TEMPLATE');
  });

  test('that answers later is awaited by view and the route options', async () => {
    const page = { name: 'page', lookup: tempFolder({ 'page.txt': 'Hi ' }), adapter: Slow };
    const app = quietApp();
    app.get(
      '/view',
      view(page, () => ({ name: 'Ada' })),
    );
    app.get('/option', { template: page }, () => ({ name: 'Bo' }));
    app.get('/failing', { template: page }, () => ({}));
    const base = await serve(app);
    expect([(await send(base, '/view')).text, (await send(base, '/option')).text]).toEqual([
      'Hi Ada',
      'Hi Bo',
    ]);
    expect([(await send(base, '/failing')).status, app.errors[0].message]).toEqual([500, 'no name']);
  });
});
