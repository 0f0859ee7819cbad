import { Router } from 'bottle-middleware';
const r = new Router();
const paths = [];
for (let i = 0; i < 100; i++) {
  r.add(`${i % 10 ? '' : '/<org>'}/r${i}/items/<id:int>`, 'GET', i);
  paths.push(Buffer.from(`${i % 10 ? '' : '/acme'}/r${i}/items/42`).toString());
}
for (let i = 0; i < 6e6; i++) globalThis.s = r.match('GET', paths[i % 100]);
