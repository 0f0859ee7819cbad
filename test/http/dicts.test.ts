import { BaseResponse, HeaderDict, MultiDict } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';

describe('MultiDict', () => {
  const dict = () =>
    new MultiDict([
      ['a', '1'],
      ['b', ''],
      ['a', '2'],
    ]);

  test('acts as a Map of the newest values, and keeps the older ones', () => {
    expect([[...dict()], [...dict().values()], dict().size]).toEqual([
      [
        ['a', '2'],
        ['b', ''],
      ],
      ['2', ''],
      2,
    ]);
    expect([
      dict().set('a', '3').getAll('a'),
      dict().replace('a', '3').getAll('a'),
      dict().getAll('z'),
    ]).toEqual([['1', '2', '3'], ['3'], []]);
    expect(new MultiDict(dict()).allItems()).toEqual([
      ['a', '1'],
      ['a', '2'],
      ['b', ''],
    ]);
  });

  test.each([
    ['z', 'none', 'none'],
    ['b', 'none', ''],
    ['a', { index: 0 }, '1'],
    ['a', { index: 5, default: 'none' }, 'none'],
    ['a', { type: Number }, 2],
    ['b', { type: Number, default: 9 }, 9],
    ['b', { type: JSON.parse, default: 9 }, 9],
  ])('get(%j, %o) is %j', (key, options, value) => {
    expect(dict().get(key, options)).toBe(value);
  });
});

describe('HeaderDict', () => {
  test('ignores case, and replaces unless asked to append', () => {
    const headers = new HeaderDict({ 'x-a': [1, 2], 'X-B': 'old' }).set('x-b', 'new').append('X-A', true);
    expect(headers.allItems()).toEqual([
      ['X-A', '1'],
      ['X-A', '2'],
      ['X-A', 'true'],
      ['X-B', 'new'],
    ]);
  });

  test.each([
    ['X-A', 'a\nb'],
    ['X-A', 'a\rb'],
    ['X-A', '\0'],
    ['X A', 'a'],
    ['X:', 'a'],
    ['X-A', undefined],
  ])('refuses %j: %j', (name, value) => {
    expect(() => new HeaderDict().set(name, value)).toThrow(expect.objectContaining({ code: 'HEADER' }));
  });
});

describe('BaseResponse', () => {
  test.each([
    [404, 404, '404 Not Found'],
    ['404 Brain not found', 404, '404 Brain not found'],
    [799, 799, '799 Unknown'],
  ])('the status %j reads as %d and %j', (status, code, line) => {
    expect(new BaseResponse('', status)).toMatchObject({ status: code, statusCode: code, statusLine: line });
  });

  test.each([99, 1000, 200.5, 'OK', '200 a\nb', null])('the status %j is refused', (status) => {
    expect(() => new BaseResponse('', status)).toThrow('A status is');
  });

  test('has properties for common headers', () => {
    const response = Object.assign(new BaseResponse(), {
      contentType: 'text/plain; charset=latin1',
      contentLength: 3,
      expires: 86400,
    });
    expect(response).toMatchObject({ charset: 'latin1', contentLength: 3, expires: new Date(86400e3) });
    expect(response.getHeader('expires')).toBe('Fri, 02 Jan 1970 00:00:00 GMT');
  });

  test('lists the headers that its status allows, and copies them', () => {
    const response = new BaseResponse('body', 200, { 'Last-Modified': 'then', Etag: '"1"' });
    response.setCookie('a', '1');
    const copy = Object.assign(response.copy(), { status: 304 });
    expect(copy.headerList).toEqual([
      ['Etag', '"1"'],
      ['Set-Cookie', 'a=1'],
    ]);
    expect(response.headerList.map(([name]) => name)).toEqual([
      'Last-Modified',
      'Etag',
      'Content-Type',
      'Set-Cookie',
    ]);
  });
});
