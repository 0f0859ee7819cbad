import { abort, Bottle, request } from 'bottle-middleware';

const prices = new Map([
  ['AAPL', 114.18],
  ['MSFT', 49.58],
  ['GOOG', 544.4],
]);
const OPENING_PRICE = 75.42;

export const stocks = new Bottle();

stocks.get('/stocks', () => ({
  num_results: prices.size,
  total_pages: 1,
  page: 1,
  objects: Array.from(prices, ([symbol, price]) => ({ symbol, price })),
}));

stocks.post('/stocks', async (_args, { response }) => {
  const symbol = symbolIn(await request.text());
  if (!prices.has(symbol)) prices.set(symbol, OPENING_PRICE);
  response.status = 201;
  response.setHeader('Location', stocks.getUrl('stock', { symbol }));
  return { symbol, price: prices.get(symbol) };
});

stocks.get('/stocks/<symbol>', { name: 'stock' }, ({ symbol }) => ({
  symbol,
  price: prices.get(symbol) ?? abort(404, 'Stock not found'),
}));

stocks.delete('/stocks/<symbol>', ({ symbol }) => {
  if (!prices.delete(symbol)) abort(404, 'Stock not found');
});

/** Reads JSON whatever its declared type, since `curl --data` calls it a form. */
function symbolIn(text: string): string {
  try {
    const { symbol } = JSON.parse(text);
    if (typeof symbol === 'string' && /^[A-Z][A-Z.]{0,9}$/i.test(symbol)) return symbol;
  } catch {
    // Answered below, like any other body without a symbol.
  }
  abort(400, 'Send JSON such as {"symbol": "FB"}');
}
