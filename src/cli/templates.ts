import { checkTemplates, type Report } from '../templates/check.js';

const MAX_PLACES = 3;

/** The flags of the `templates` command. */
export interface TemplateFlags {
  ext: string;
  encoding: string;
  syntax?: string;
}

/** Lists the templates that would not compile, and the modules that they need. */
export function printCheck(folder: string, { ext, ...options }: TemplateFlags): void {
  const report = checkTemplates(folder, { ...options, extensions: ext.split(',').map((one) => one.trim()) });
  const lines =
    report.checked > 0 ? describe(report) : [`No file in ${folder} has one of the extensions ${ext}.`];
  console.log('%s', lines.map(printable).join('\n'));
  if (report.checked === 0 || report.failures.length > 0) process.exitCode = 1;
}

function describe({ checked, failures, missing }: Report): string[] {
  const modules = [...missing].map(([module, { names, places }]) => {
    const more = places.size > MAX_PLACES ? ` and ${places.size - MAX_PLACES} more` : '';
    const call = `registerModule('${module}', { ${[...names].join(', ') || '…'} })`;
    return `${call}  ${[...places].slice(0, MAX_PLACES).join(', ')}${more}`;
  });
  return [
    ...section('Would not compile:', failures),
    ...section('Modules to register:', modules),
    `${checked - failures.length} of ${checked} templates compile.`,
  ];
}

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [title, ...lines.map((line) => `  ${line}`), ''] : [];
}

/** File names and quoted source must not steer the terminal. */
function printable(line: string): string {
  return line.replace(
    /\p{Cc}/gu,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}
