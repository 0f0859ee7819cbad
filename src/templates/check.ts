// Finds what keeps a folder of templates from rendering.
import { readdirSync, statSync } from 'node:fs';
import { extname, join } from 'node:path';
import { BottleError } from '../util/errors.js';
import { getOrCreate } from '../util/objects.js';
import { compileTemplate } from './compiler/compile.js';
import { TemplateError } from './errors.js';
import { readTemplate } from './files.js';
import { modules } from './render/frame.js';

export interface CheckOptions {
  extensions: readonly string[];
  encoding: string;
  syntax?: string;
}

export interface Report {
  checked: number;
  /** Why each file that does not compile does not. */
  failures: string[];
  /** For each module to register, the members that templates use and the places that ask for it. */
  missing: Map<string, { names: Set<string>; places: Set<string> }>;
}

export function checkTemplates(folder: string, { extensions, encoding, syntax }: CheckOptions): Report {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new BottleError('TEMPLATE_NOT_FOUND', `${JSON.stringify(folder)} is not a folder.`);
  }
  const wanted = new Set(extensions.map((extension) => `.${extension.replace(/^\./, '').toLowerCase()}`));
  const files = filesIn(folder).filter((file) => wanted.has(extname(file).toLowerCase()));
  const report: Report = { checked: files.length, failures: [], missing: new Map() };
  for (const file of files) {
    try {
      const { needs } = compileTemplate(readTemplate(file, encoding), { file, syntax, runtime: {} });
      for (const { module, name, line } of needs.imports) {
        if (modules.has(module) && (name === undefined || modules.member(module, name) !== undefined))
          continue;
        const entry = getOrCreate(report.missing, module, () => ({
          names: new Set<string>(),
          places: new Set<string>(),
        }));
        if (name) entry.names.add(name);
        entry.places.add(`${file}:${line}`);
      }
    } catch (error) {
      const isOfFile = error instanceof TemplateError || (error as BottleError).code === 'TEMPLATE_NOT_FOUND';
      if (!isOfFile) throw error;
      report.failures.push((error as Error).message);
    }
  }
  return report;
}

function filesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
    .flatMap((entry) => (entry.isDirectory() ? filesIn(join(folder, entry.name)) : join(folder, entry.name)))
    .sort();
}
