import { visible } from '../../migrate/compare/difference.js';

/** A line break in a name or path would end the comment, and make code of the rest. */
export function comment(text: string): string {
  return `// ${visible(text)}`;
}

export function literal(text: string): string {
  return `'${visible(text.replace(/['\\]/g, '\\$&'))}'`;
}
