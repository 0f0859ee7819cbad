// The shop's data, in one JSON file, and its payment provider. The old routes and the ports share both.
import { readFileSync, writeFileSync } from 'node:fs';

export interface Data {
  products: { id: number; cents: number; stock: number }[];
  orders: { id: string; customer: string; cents: number; state: string; placed: string }[];
}

const CUSTOMERS = new Map([
  ['Bearer key-of-ada', 'ada'],
  ['Bearer key-of-bob', 'bob'],
]);

export class Store {
  constructor(
    private readonly file: string,
    private readonly paymentsUrl: string,
  ) {}

  read(): Data {
    return JSON.parse(readFileSync(this.file, 'utf8')) as Data;
  }

  update(change: (data: Data) => void): void {
    const data = this.read();
    change(data);
    writeFileSync(this.file, JSON.stringify(data));
  }

  customerOf(authorization: string | undefined): string | undefined {
    return CUSTOMERS.get(authorization ?? '');
  }

  async pay(path: '/charges' | '/refunds', order: string, cents: number): Promise<void> {
    const answer = await fetch(this.paymentsUrl + path, {
      method: 'POST',
      body: JSON.stringify({ order, cents }),
    });
    if (!answer.ok) throw new Error(`The payment provider answered ${answer.status}`);
  }
}
