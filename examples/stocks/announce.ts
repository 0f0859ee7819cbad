import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';

export function announce(server: Server): void {
  server.on('listening', () => {
    const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    console.log(`The host's own routes:
  curl ${base}/
  curl ${base}/health
The Bottle app under /api:
  curl ${base}/api/stocks
  curl ${base}/api/stocks/AAPL
  curl ${base}/api/stocks --data '{"symbol": "FB"}'
  curl ${base}/api/stocks/FB -X DELETE`);
  });
  server.on('error', (error) => {
    console.error(`${error.message}. Set PORT to use another port.`);
    process.exitCode = 1;
  });
}
