// Writes beakerSession in for Beaker's middleware, with the service's own settings.
import { completeSettings, isSetting, readSettings } from '../../beaker/settings.js';
import { messageOf } from '../../util/errors.js';
import { visible } from '../../migrate/compare/difference.js';
import type { PythonApp, PythonSessions } from './python-app.js';
import { comment, literal } from './source-text.js';

interface SessionCode {
  readonly imports: readonly string[];
  /** For `new Bottle`. */
  readonly typeArguments: string;
  readonly lines: readonly string[];
  readonly warnings: readonly string[];
  readonly steps: readonly string[];
}

type Value = PythonSessions['settings'][string];

const NO_CODE: SessionCode = { imports: [], typeArguments: '', lines: [], warnings: [], steps: [] };
const IMPORT = "import { beakerSession, type Session } from 'bottle-middleware/beaker';";
const NOT_CREATED =
  "The app imports Beaker's middleware, but had no SessionMiddleware once it was loaded, so sessions are not shared. If it creates one later, install beakerSession with the same settings.";
/** Beaker's middleware fills these in. */
const DEFAULTS: Record<string, Value> = { key: 'beaker.session.id', save_accessed_time: true };
/** For the others, `None` is the same as no value. */
const TURNED_OFF_BY_NONE = ['samesite', 'save_accessed_time'];
const FOLDERS = ['data_dir', 'file_dir'];

/** Sessions that cannot be shared get only the remedy, so that the scaffold still starts. */
export function sessionCode({ sessions, importsBeaker }: PythonApp): SessionCode {
  if (!sessions) return importsBeaker ? leftOut(NOT_CREATED) : NO_CODE;
  const obstacle = obstacleTo(sessions);
  if (obstacle)
    return leftOut(`Beaker's sessions are not shared, so scaffold again once they can be. ${obstacle}`);

  const { secrets, settings, version, environKey } = sessions;
  const options = [
    ...Object.entries(settings)
      .filter(([name, value]) => isWorthWriting(name, value))
      .map(([name, value]) => `'session.${name}': ${codeOf(name, value)}`),
    ...secrets.map((name) => `'session.${name}': process.env.${variableOf(name)}`),
    ...(environKey === 'beaker.session' ? [] : [`environKey: ${literal(environKey)}`]),
    `beakerVersion: ${literal(version)}`,
  ];
  return {
    imports: [IMPORT],
    typeArguments: '<{ session: Session }>',
    lines: [
      "// The settings of Python's SessionMiddleware, so that one login holds on both sides. Ports get { session }.",
      'app.install(',
      '  beakerSession({',
      ...options.map((option) => `    ${option},`),
      '  }),',
      ');',
    ],
    warnings: [],
    steps: [
      ...secrets.map((name) => `Set ${variableOf(name)} to the Python service's session.${name}.`),
      ...(settings.type === 'ext:redis' ? ['Install a Redis client: npm install redis'] : []),
    ],
  };
}

function leftOut(reason: string): SessionCode {
  return { ...NO_CODE, lines: [comment(reason)], warnings: [visible(reason)] };
}

/** What the plugin would say at start-up. Only the names of the secrets are known, and one text stands for any. */
function obstacleTo({ settings, secrets }: PythonSessions): string | undefined {
  const entries = [
    ...Object.entries(settings).map(
      ([name, value]) => [name, isDate(value) ? new Date(value.date) : value] as const,
    ),
    ...secrets.map((name) => [name, 'redis://unknown'] as const),
  ];
  try {
    const { given } = readSettings(entries.map(([name, value]) => [`session.${name}`, value]));
    completeSettings(given);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

function isWorthWriting(name: string, value: Value): boolean {
  if (!isSetting(`session.${name}`) || value === DEFAULTS[name]) return false;
  return value !== null || TURNED_OFF_BY_NONE.includes(name);
}

function codeOf(name: string, value: Value): string {
  if (isDate(value)) return `new Date(${literal(value.date)})`;
  if (typeof value !== 'string') return String(value);
  return FOLDERS.includes(name) ? `process.env.${variableOf(name)} ?? ${literal(value)}` : literal(value);
}

function isDate(value: Value): value is { readonly date: string } {
  return typeof value === 'object' && value !== null;
}

function variableOf(name: string): string {
  return `SESSION_${name.toUpperCase()}`;
}
