// What a template needs from outside, as far as its source shows.
import type { Expression } from '../../python/syntax/ast.js';
import type { Statement } from '../parser/tree.js';

export interface Import {
  readonly module: string;
  /** The member that is taken from it, if any. */
  readonly name?: string;
  readonly line: number;
}

export interface Needs {
  readonly imports: Import[];
  /** The fixed names given to `include` and `rebase`. */
  readonly templates: Set<string>;
  readonly body: Set<'form' | 'json'>;
}

const FORM_ATTRIBUTES = new Set(['forms', 'params', 'POST', 'files']);

export function needsOf(template: readonly Statement[]): Needs {
  const needs: Needs = { imports: [], templates: new Set(), body: new Set() };
  const moduleNames = new Map<string, string>();
  walk(template, 1, (node, line) => {
    if (node.kind === 'import') {
      for (const { name, alias } of node.modules) {
        needs.imports.push({ module: name, line });
        const top = name.split('.')[0]!;
        moduleNames.set(alias ?? top, alias ? name : top);
      }
    } else if (node.kind === 'from') {
      const names = node.names === '*' ? [undefined] : node.names.map(({ name }) => name);
      for (const name of names) needs.imports.push({ module: node.module, name, line });
    } else if (
      node.kind === 'call' &&
      node.callee.kind === 'name' &&
      /^(?:include|rebase)$/.test(node.callee.name)
    ) {
      if (node.args[0]?.kind === 'constant') needs.templates.add(String(node.args[0].value));
    } else if (node.kind === 'attribute') {
      const { object, name } = node;
      const module = object.kind === 'name' && moduleNames.get(object.name);
      if (module) needs.imports.push({ module, name, line });
      if (!('name' in object) || !/^req(?:uest)?$/.test(object.name)) return;
      if (FORM_ATTRIBUTES.has(name)) needs.body.add('form');
      if (name === 'json') needs.body.add('json');
    }
  });
  return needs;
}

function walk(
  value: unknown,
  line: number,
  visit: (node: Statement | Expression, line: number) => void,
): void {
  if (typeof value !== 'object' || value === null) return;
  const here = 'line' in value ? (value.line as number) : line;
  if ('kind' in value) visit(value as Statement | Expression, here);
  for (const child of Object.values(value)) walk(child, here, visit);
}
