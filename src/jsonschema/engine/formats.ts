import type { Format } from 'ajv';
import { lazy } from '../../util/objects.js';

/** The formats of ajv-formats, two of them mended. */
export const standardFormats = lazy((): Record<string, Format> => {
  const { fullFormats } =
    require('ajv-formats/dist/formats.js') as typeof import('ajv-formats/dist/formats.js');
  const { source, flags } = fullFormats.url as RegExp;
  const url = new RegExp(source.replace('\\S+(?::\\S*)?@', '\\S+@'), flags);
  return {
    ...fullFormats,
    // The original takes quadratic time to refuse a run of colons, or a space after many `@`.
    url: (text) => !/\s/.test(text) && url.test(text),
    // The original is content if any one line is Base64, even an empty one.
    byte: (text) => {
      const joined = text.replace(/\r?\n/g, '');
      return joined.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(joined);
    },
  };
});
