import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { bottleSubApp } from 'bottle-middleware/express';
import express from 'express';
import { app, migration } from './app.js';

const settings = process.env.MIGRATION_INI ?? join(__dirname, 'migration.ini');
migration.watch(settings, { onReload: () => console.log('Settings reloaded.') });

const host = express();
host.use('/api', bottleSubApp(app));

const server = host.listen(Number(process.env.PORT ?? 8080), '127.0.0.1', (error) => {
  if (error) throw error;
  const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}/api`;
  console.log(`Try these, and edit ${settings} meanwhile:
  curl ${base}/stocks/AAPL
  curl ${base}/login --data name=ada --location --cookie ''
The report: ${base}/_migration`);
});
