import { Bottle, HTTPResponse } from 'bottle-middleware';
import { send } from '../support/client.js';
import { serve } from '../support/hosts.js';

/** The Set-Cookie header for these arguments of `setCookie`. */
export function written(...args) {
  const response = new HTTPResponse();
  response.setCookie(...args);
  return response.headerList.at(-1)[1];
}

/** Gives a function that sends a Cookie header in UTF-8, and tells what `getCookie(...args)` makes of it. */
export async function cookieReader() {
  let inspect;
  const base = await serve(new Bottle().get('/', (_, { request }) => void inspect(request)));
  return async (header, ...args) => {
    let value;
    inspect = (request) => (value = request.getCookie(...args));
    const { status } = await send(base, '/', { headers: { cookie: Buffer.from(header).toString('latin1') } });
    if (status !== 200) throw new Error(`Reading the cookie gave ${status}.`);
    return value;
  };
}
