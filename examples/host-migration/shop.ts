// The data that the old routes and their ports share.
export interface Product {
  id: number;
  name: string;
  cents: number;
}

export const products: Product[] = [
  { id: 1, name: 'Teapot', cents: 2400 },
  { id: 2, name: 'Kettle', cents: 3950 },
];

export const findProduct = (id: number) => products.find((product) => product.id === id);

export const orders = [{ id: 1, customer: 'Ada', product: 2 }];

/** What a logged-in client sends as `Authorization`. */
export const TOKEN = 'Bearer example-token';
