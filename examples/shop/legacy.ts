// The old routes, as they were before the migration.
import { randomUUID } from 'node:crypto';
import express from 'express';
import type { Store } from './store.js';

export function oldRoutes(store: Store): express.Router {
  const router = express.Router();
  router.use(express.json(), (req, res, next) => {
    res.locals.customer = store.customerOf(req.get('authorization'));
    if (res.locals.customer) next();
    else res.status(401).json({ error: 'Log in' });
  });

  router.post('/orders', async (req, res) => {
    const { product: id, count } = req.body;
    const product = store.read().products.find((one) => one.id === id);
    if (!product || !(count >= 1 && count <= product.stock))
      return res.status(400).json({ error: 'Not in stock' });
    const { customer } = res.locals;
    const order = { id: randomUUID(), customer, cents: product.cents * count, state: 'paid' };
    await store.pay('/charges', order.id, order.cents);
    store.update(({ products, orders }) => {
      products.find((one) => one.id === id)!.stock -= count;
      orders.push({ ...order, placed: new Date().toISOString() });
    });
    res.status(201).json(order);
  });

  router.post('/orders/:id/cancel', async (req, res) => {
    const order = store.read().orders.find(({ id, state }) => id === req.params.id && state === 'paid');
    if (!order) return res.status(404).json({ error: 'No open order' });
    if (order.customer !== res.locals.customer) return res.status(403).json({ error: 'Not yours' });
    store.update(({ orders }) => (orders.find(({ id }) => id === order.id)!.state = 'cancelled'));
    await store.pay('/refunds', order.id, order.cents);
    res.json({ refunded: order.cents });
  });
  return router;
}
