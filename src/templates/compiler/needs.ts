// What a template needs from outside, as far as its source shows.
import type { Expression } from '../python/syntax/ast.js';
import type { Statement } from '../parser/parse.js';
import type { BodyPart } from '../request-body.js';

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
  /** The parts of the request's body that it may use. In doubt, a part is listed. */
  readonly body: Set<BodyPart>;
}

const BODY_ATTRIBUTES = new Map<unknown, BodyPart>([
  ['forms', 'form'],
  ['params', 'form'],
  ['POST', 'form'],
  ['files', 'form'],
  ['json', 'json'],
]);

export function needsOf(template: readonly Statement[]): Needs {
  const needs: Needs = { imports: [], templates: new Set(), body: new Set() };
  const moduleNames = new Map<string, string>();
  const useAttribute = (name: unknown) => {
    const part = BODY_ATTRIBUTES.get(name);
    if (part) needs.body.add(part);
  };
  const useWholeBody = () => needs.body.add('form').add('json');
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
    } else if (node.kind === 'call' && 'name' in node.callee) {
      const [first, second] = node.args;
      const { name } = node.callee;
      if (name === 'include' || name === 'rebase') {
        if (first?.kind === 'constant') needs.templates.add(String(first.value));
        else useWholeBody();
      } else if (name === 'template') useWholeBody();
      else if ((name === 'getattr' || name === 'hasattr') && second?.kind === 'constant')
        useAttribute(second.value);
    } else if (node.kind === 'attribute') {
      const { object, name } = node;
      const module = object.kind === 'name' && moduleNames.get(object.name);
      if (module) needs.imports.push({ module, name, line });
      // The request may be in a variable of any name.
      else useAttribute(name);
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
