import { Bottle, request } from 'bottle-middleware';
import type Koa from 'koa';
import { expectTypeOf } from 'vitest';

declare module 'bottle-middleware' {
  interface RequestState {
    account?: { id: number };
  }
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface NativeContext extends Koa.Context {}
}

expectTypeOf(request.state.account).toEqualTypeOf<{ id: number } | undefined>();
expectTypeOf(request.state.other).toEqualTypeOf<unknown>();
// @ts-expect-error The id is a number.
request.state.account = { id: '1' };
export const store: Record<string, unknown> = request.state;

new Bottle().get('/', (_args, { request }) => {
  expectTypeOf(request.native.ctx?.ip).toEqualTypeOf<string | undefined>();
  return request.state.account?.id.toFixed();
});
