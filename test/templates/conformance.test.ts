import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { template } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { conformance, root, tempFolder } from '../support/files.js';
import * as samples from './samples.js';
import { resultOf } from './support.js';

describe('the recordings of Bottle 0.13', () => {
  const [{ vars, files }, ...cases] = conformance('templates');

  test.each(cases)('%# $source', ({ source, output, error }) => {
    const render = () => template({ source, lookup: tempFolder(files) }, vars);
    if (error) expect(render).toThrow(error);
    else expect(render()).toBe(output);
  });
});

describe('the recorded samples', () => {
  const recorded = JSON.parse(readFileSync(join(root, 'test/fixtures/templates/recorded.json'), 'utf8'));

  test('are those of samples.ts', () => {
    expect(recorded.map(({ source }) => source)).toEqual(samples.sources);
  });

  test.each(recorded)('%# $source', ({ source, ...result }) => {
    const lookup = /include|rebase/.test(source) ? tempFolder(samples.files) : [];
    expect(resultOf(source, samples.vars, lookup)).toEqual(result);
  });
});
