const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#039;',
};

/** Escapes text for an HTML element or a quoted attribute, with the entities that Bottle writes. */
export function htmlEscape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character]!);
}
