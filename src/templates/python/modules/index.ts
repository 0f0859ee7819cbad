import { base64 } from './base64.js';
import { collections, collectionsAbc } from './collections.js';
import { datetime } from './datetime.js';
import { html } from './html.js';
import { itertools } from './itertools.js';
import { json } from './json.js';
import { math } from './math.js';
import { osPath } from './os-path.js';
import { random } from './random.js';
import { re } from './re.js';
import type { Members } from './registry.js';
import { time } from './time.js';
import { urllibParse } from './urllib-parse.js';

/** The commonly used parts of Python's standard library, by module name. */
export const STANDARD_MODULES: Readonly<Record<string, Members>> = {
  __future__: { absolute_import: null, division: null, print_function: null, unicode_literals: null },
  base64,
  collections,
  'collections.abc': collectionsAbc,
  datetime,
  html,
  itertools,
  json,
  math,
  os: { sep: '/' },
  'os.path': osPath,
  random,
  re,
  time,
  'urllib.parse': urllibParse,
  // Where Python 2 has those functions.
  urllib: urllibParse,
  urlparse: urllibParse,
};
