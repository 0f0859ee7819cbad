import { run } from 'bottle-middleware';
import { app } from './app.js';

const { url } = await run(app, { port: process.env.PORT ?? 8080 });

console.log(`Committed, with a redirect:
  curl -L ${url}notes -d text=milk
Rolled back, since the second note is empty:
  curl ${url}notes/import -d text=eggs -d text=
What was kept:
  curl ${url}notes`);
