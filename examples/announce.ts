import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';

export const port = Number(process.env.PORT ?? 8080);

/** Prints what to try once the server listens, or why it cannot. */
export function announce(server: Server, thingsToTry: (base: string) => string): void {
  server.on('listening', () =>
    console.log(thingsToTry(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)),
  );
  server.on('error', (error) => {
    console.error(`${error.message}. Set PORT to use another port.`);
    process.exitCode = 1;
  });
}
