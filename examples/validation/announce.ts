import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';

export function announce(server: Server): void {
  server.on('listening', () => {
    const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const json = `-H 'Content-Type: application/json'`;
    console.log(`Checked against assets/schemas/login.json:
  curl ${base}/login -X PUT
  curl ${base}/login -X PUT ${json}
  curl ${base}/login -X PUT ${json} -d '{}'
  curl ${base}/login -X PUT ${json} -d '{"email": "x", "password": "123"}'
  curl ${base}/login -X PUT ${json} -d '{"email": "user@example.net", "password": "12345678"}'
Checked against an inline schema:
  curl ${base}/hello -d 'token=please'
  curl ${base}/hello ${json} -d '{"token": "please"}'
  curl ${base}/hello ${json} -d '{"token": "${'please'.padEnd(100, '!')}"}'
Both as OpenAPI:
  curl ${base}/openapi.json`);
  });
  server.on('error', (error) => {
    console.error(`${error.message}. Set PORT to use another port.`);
    process.exitCode = 1;
  });
}
