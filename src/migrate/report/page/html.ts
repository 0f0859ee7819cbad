import { htmlEscape } from '../../../util/html.js';
import { visible } from '../../compare/difference.js';

/** Markup that `html` has made, and so need not be escaped again. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | false | null | undefined | readonly Content[];

/** Escapes every value that is put in, so that recorded text cannot become markup by an oversight. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(
    String.raw({ raw: parts.map((part) => part.replace(/\n\s+/g, '\n')) }, ...values.map(toText)),
  );
}

function toText(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(toText).join('');
  if (typeof content === 'number') return content.toLocaleString('en');
  return typeof content === 'string' ? htmlEscape(visible(content)) : '';
}

/** Content that shows once the reader has clicked on its summary. */
export function folded(summary: string, content: Content): Markup {
  return html`<details>
    <summary>${summary}</summary>
    ${content}
  </details>`;
}

export function readableTime(time: string): string {
  return time.replace('T', ' ').replace(/\.\d+Z$/, ' UTC');
}

/** Says 0% and 100% only when they are exact, since the last stray call is what holds up a shutdown. */
export function percentOf(part: number, whole: number): string {
  const percent = Math.round((100 * part) / Math.max(whole, 1));
  if (percent === 0 && part > 0) return '<1%';
  return percent === 100 && part < whole ? '>99%' : `${percent}%`;
}

export function sumOf<T>(items: readonly T[], valueOf: (item: T) => number | undefined): number {
  return items.reduce((sum, item) => sum + (valueOf(item) ?? 0), 0);
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export function readableDuration(milliseconds: number): string {
  const seconds = milliseconds / 1000;
  if (seconds >= 172_800) return `${Math.floor(seconds / 86_400)} days`;
  if (seconds >= 7200) return `${(seconds / 3600).toFixed(1)} h`;
  if (seconds >= 120) return `${(seconds / 60).toFixed(1)} min`;
  return seconds >= 1 ? `${seconds.toFixed(1)} s` : `${milliseconds.toFixed(milliseconds < 10 ? 1 : 0)} ms`;
}
