import { datetime } from './datetime.js';
import { json } from './json.js';
import { math } from './math.js';
import { osPath } from './os-path.js';
import { re } from './re.js';
import type { Members } from './registry.js';
import { time } from './time.js';
import { urllibParse } from './urllib-parse.js';

/** The commonly used parts of Python's standard library, by module name. */
export const STANDARD_MODULES: Readonly<Record<string, Members>> = {
  __future__: { absolute_import: null, division: null, print_function: null, unicode_literals: null },
  datetime,
  json,
  math,
  os: { sep: '/' },
  'os.path': osPath,
  re,
  time,
  'urllib.parse': urllibParse,
  // Where Python 2 has those functions.
  urllib: urllibParse,
  urlparse: urllibParse,
};
