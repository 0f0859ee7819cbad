// How many wrong writes a rehearsal fails, and whether the right ones pass.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Bottle, requestListener } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { rehearse } from 'bottle-middleware/rehearse';
import { goShopping, ROUTES, sha256, startShop, STEPS } from './write-routes.mjs';

const [ORDER, CANCEL, PRICE] = ['POST /orders', 'POST /orders/<id>/cancel', 'PUT /products/<id>'];
const [SIGN_UP, LOG_IN, REMOVE] = ['POST /users', 'POST /login', 'DELETE /addresses/<id>'];
const nothing = () => {};
const always = () => true;

/** Each has the one route that must fail, and the steps that it gets wrong. */
// prettier-ignore
export const WRONG_WRITES = [
  ['a double charge', ORDER, { async charge(order) { await STEPS.charge.call(this, order); return STEPS.charge.call(this, order); } }],
  ['a charge in dollars, not cents', ORDER, { charge(order) { return STEPS.charge.call(this, { ...order, cents: order.cents / 100 }); } }],
  ['a charge for another order id', ORDER, { charge(order) { return STEPS.charge.call(this, { ...order, id: this.newId() }); } }],
  ['no refund', CANCEL, { refund: nothing }],
  ['a mail with another code than the stored one', SIGN_UP, { welcome(user) { return STEPS.welcome.call(this, { ...user, code: this.newKey() }); } }],
  ['a missing row', ORDER, { addLine: nothing }],
  ['a row too many', ORDER, { addLine(...line) { STEPS.addLine.apply(this, line); STEPS.addLine.apply(this, line); } }],
  ['a wrong foreign key', ORDER, { addLine(_order, ...rest) { STEPS.addLine.call(this, { id: this.newId() }, ...rest); } }],
  ['a wrong owner', ORDER, { ownerOf() { return this.db.users[1].id; } }],
  ['stock that is not taken', ORDER, { takeStock: nothing }],
  ['stock that is taken once, whatever the count', ORDER, { takeStock: (product) => product.stock-- }],
  ['stock that is not given back', CANCEL, { restock: nothing }],
  ['a total without the count', ORDER, { total: (product) => product.cents }],
  ['an UPDATE without WHERE', CANCEL, { cancel() { for (const order of this.db.orders) STEPS.cancel.call(this, order); } }],
  ['a DELETE of all the owner has', REMOVE, { removeAddress({ owner }) { this.db.addresses = this.db.addresses.filter((one) => one.owner !== owner); } }],
  ['a logout that keeps the session', 'POST /logout', { endSession: nothing }],
  ['a time of change that is not set', PRICE, { setPrice: (product, cents) => (product.cents = cents) }],
  ['a time that is copied, not now', CANCEL, { cancel: (order) => Object.assign(order, { state: 'cancelled', cancelled: order.placed }) }],
  ['milliseconds for seconds', LOG_IN, { epoch: () => Date.now() }],
  ['a session of a day, not half an hour', LOG_IN, { lifetime: 86_400 }],
  ['a password in plain text', SIGN_UP, { hash: (password, salt) => (salt ? STEPS.hash(password, salt) : password) }],
  ['a hash without a salt', SIGN_UP, { hash: (password, salt) => (salt ? STEPS.hash(password, salt) : sha256(password)) }],
  ['a salt that is always the same', SIGN_UP, { newSalt: () => '5f3a9c0e7b1d2468' }],
  ['no check of the owner', CANCEL, { mayChange: (user, order, { method }) => method === 'POST' || order.owner === user.id }],
  ['no check of the owner, on a DELETE', REMOVE, { mayChange: (user, order, { method }) => method === 'DELETE' || order.owner === user.id }],
  ['no check of the role', PRICE, { isAdmin: always }],
  ['no check of the login', PRICE, { userOf(session, { method }) { return method === 'PUT' && !session ? this.db.users[0] : STEPS.userOf.call(this, session); }, isCsrf: (session, token) => token === session?.csrf }],
  ['no check of the password', LOG_IN, { isPassword: always }],
  ['no check of the stock', ORDER, { hasStock: always }],
  ['no check that the order is open', CANCEL, { isOpen: always }],
  ['an empty password is taken', SIGN_UP, { isStrong: (password) => typeof password === 'string' }],
  ['an address that is not ASCII is taken', SIGN_UP, { isEmail: (email) => typeof email === 'string' && /^.{1,60}@/.test(email) }],
  ['a long note is cut', ORDER, { noteOf: (note = '') => note.slice(0, 255) }],
  ['a note is stored as Latin-1', ORDER, { noteOf: (note = '') => Buffer.from(note).toString('latin1') }],
  ['an empty note becomes null', ORDER, { noteOf: (note) => (note === '' ? null : (note ?? '')) }],
].map(([name, route, steps]) => ({ name, route, steps }));

// prettier-ignore
export const RIGHT_WRITES = [
  ['the same code', {}],
  ["Python's times, keys and JSON", {
    now: () => new Date().toISOString().replace('Z', '417+00:00'),
    epoch: () => Date.now() / 1000,
    newKey: () => randomBytes(24).toString('base64url'),
    json: (value) => JSON.stringify(value).replaceAll('":', '": '),
  }],
  ["SQLite's times, in whole seconds", { now: () => new Date().toISOString().slice(0, 19).replace('T', ' ') }],
  ['other words and statuses for bad input', { refuse: (status, error) => (status === 400 ? { status: 422, body: { detail: [] } } : STEPS.refuse(status, error)) }],
  ['a mail that is sent after the answer', { welcome(user) { setTimeout(() => STEPS.welcome.call(this, user).catch(nothing), 10); } }],
  ['rows in another order', { addLine(order, product, count) { this.db.lines.unshift({ count, product: product.id, order: order.id }); } }],
].map(([name, steps]) => ({ name, steps }));

/** Records a day of the shop through a migration that forwards every route. */
export async function recordShopping(file) {
  const stub = createServer((_req, res) => res.end('{"id":"ch_recorded"}'));
  const urlOf = async (server) => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  };
  const legacy = await startShop(await urlOf(stub));
  const app = new Bottle();
  const migration = app.install(new Migration({ legacy: legacy.url }));
  for (const [method, rule] of Object.keys(ROUTES).map((route) => route.split(' ')))
    app.route(rule, { method }, migration.forward);
  migration.record(file);
  const front = createServer(requestListener(app));
  await goShopping(await urlOf(front));
  await migration.close();
  legacy.stop();
  for (const server of [stub, front]) server.close().closeAllConnections();
}

export function rehearseShop(requests, steps) {
  let charges = 0;
  return rehearse({
    requests,
    start: (side, { stub }) => startShop(stub, side === 'port' ? steps : {}),
    reply: () => ({ body: { id: `ch_${++charges}` } }),
  });
}

/** A wrong port counts only if its own route fails, and no other. */
export async function benchmarkWrites({ only = /^/ } = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'planted-'));
  const file = join(folder, 'recording.jsonl');
  const runAll = async (ports) => {
    const chosen = ports.filter(({ name }) => only.test(`writes: ${name}`));
    let count = 0;
    for (const { name, route, steps } of chosen) {
      const { ok, routes, differences, problems } = await rehearseShop(file, steps);
      const failed = routes.flatMap((one) => (one.verdict === 'failed' ? one.route : []));
      const isWanted = route ? failed.join() === route : ok;
      if (isWanted) count++;
      console.log(
        `${isWanted ? ' ' : '✗'} ${name.padEnd(48)}${differences[0]?.message ?? problems[0] ?? 'passed'}`,
      );
      if (!isWanted && failed.length > 1)
        for (const { message } of differences) console.log(`    ${message}`);
    }
    return `${count} of ${chosen.length}`;
  };
  try {
    await recordShopping(file);
    console.log('\nPlanted mistakes in writes');
    const [wrong, right] = [await runAll(WRONG_WRITES), await runAll(RIGHT_WRITES)];
    console.log(`\n${wrong} wrong writes failed on their own route alone, and ${right} right ports passed.`);
  } finally {
    await rm(folder, { recursive: true });
  }
}
