// The ports. The one that cancels has a mistake for the rehearsal to find.
import { randomUUID } from 'node:crypto';
import { abort, Bottle, request, response } from 'bottle-middleware';
import type { Store } from './store.js';

export function createPorts(store: Store): Bottle {
  const app = new Bottle();
  const loggedIn = () => store.customerOf(request.headers.get('authorization')) ?? abort(401, 'Log in');

  app.post('/orders', async () => {
    const customer = loggedIn();
    const { product: id, count } = (await request.json()) as { product: number; count: number };
    const product = store.read().products.find((one) => one.id === id);
    if (!product || !(count >= 1 && count <= product.stock)) abort(400, 'Not in stock');
    const order = { id: randomUUID(), customer, cents: product.cents * count, state: 'paid' };
    await store.pay('/charges', order.id, order.cents);
    store.update(({ products, orders }) => {
      products.find((one) => one.id === id)!.stock -= count;
      orders.push({ ...order, placed: new Date().toISOString() });
    });
    response.status = 201;
    return order;
  });

  app.post('/orders/<id>/cancel', async ({ id }) => {
    loggedIn();
    const order = store.read().orders.find((one) => one.id === id && one.state === 'paid');
    if (!order) abort(404, 'No open order');
    // The mend: if (order.customer !== loggedIn()) abort(403, 'Not yours');
    store.update(({ orders }) => (orders.find((one) => one.id === id)!.state = 'cancelled'));
    await store.pay('/refunds', order.id, order.cents);
    return { refunded: order.cents };
  });
  return app;
}
