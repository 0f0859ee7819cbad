import {
  cookieDecode,
  cookieIsEncoded,
  httpDate,
  parseAuth,
  parseDate,
  parseRangeHeader,
} from 'bottle-middleware';
import { expect, test } from 'vitest';

test('httpDate writes a Date or Unix time, and leaves text', () => {
  const text = 'Sun, 06 Nov 1994 08:49:37 GMT';
  expect([784111777, new Date(784111777_500), text].map(httpDate)).toEqual([text, text, text]);
  expect(() => httpDate(NaN)).toThrow(RangeError);
});

test('the readers take a missing header or cookie', () => {
  const read = [parseDate(undefined), parseAuth(undefined), cookieDecode(undefined, 'secret')];
  expect([...read, cookieIsEncoded(undefined)]).toEqual([undefined, undefined, undefined, false]);
});

test.each([
  ['Sun, 06 Nov 1994 08:49:37 GMT', 784111777],
  ['Sunday, 06-Nov-94 08:49:37 GMT', 784111777],
  ['Sun Nov  6 08:49:37 1994', 784111777],
  ['Sun, 06 Nov 1994 09:49:37 +0100', 784111777],
  ['', undefined],
  ['1994', undefined],
  ['Sun, 66 Nov 1994 08:49:37 GMT', undefined],
])('parseDate(%j)', (text, seconds) => {
  expect(parseDate(text)).toBe(seconds);
});

test.each([
  ['Basic dTpwOnc=', ['u', 'p:w']],
  ['bAsIc  Og==', ['', '']],
  ['Basic dQ==', undefined],
  ['Basic /zr/', undefined],
  ['Bearer dTpwOnc=', undefined],
])('parseAuth(%j)', (header, credentials) => {
  expect(parseAuth(header)).toEqual(credentials);
});

test.each([
  ['bytes=0-3, -2,7-', '0-4,8-10,7-10'],
  ['bytes=5-99999999999999999999', '5-10'],
  ['bytes=10-,4-2,-0,-,a-b,1', ''],
  ['lines=1-2', ''],
  [undefined, ''],
])('parseRangeHeader(%j, 10)', (header, ranges) => {
  expect(
    parseRangeHeader(header, 10)
      .map((range) => range.join('-'))
      .join(),
  ).toBe(ranges);
});
