import { htmlEscape } from '../../../util/html.js';
import { lazy } from '../../../util/objects.js';
import { builtins } from '../runtime/functions.js';
import { isTrue, requireText } from '../runtime/types.js';

const entities = lazy(() => require('entities/decode') as { decodeHTML(text: string): string });

const REFERENCE = /&(?:#\d+|#x[\da-f]+|[a-z\d]+);?/gi;
/** Python drops a reference to a control character or a noncharacter, where a browser keeps it. */
// eslint-disable-next-line no-control-regex
const DROPPED = /[\x01-\x08\x0b\x0e-\x1f\x7f\p{Noncharacter_Code_Point}]/u;

export const html = builtins({
  'escape(s, quote?)': (value, quote = true) => {
    const text = requireText(value);
    return isTrue(quote)
      ? htmlEscape(text).replaceAll('&#039;', '&#x27;')
      : text.replace(/[&<>]/g, htmlEscape);
  },
  'unescape(s)': (text) =>
    requireText(text).replace(REFERENCE, (reference) =>
      entities().decodeHTML(reference).replace(DROPPED, ''),
    ),
});
