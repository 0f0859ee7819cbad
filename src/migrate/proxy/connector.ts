import type { Socket } from 'node:net';
import { buildConnector } from 'undici';

type Done = (error?: NodeJS.ErrnoException | null) => void;

/**
 * Opens connections that outlast a failed write. A server that refuses an upload answers and hangs up without
 * reading it, and Node would destroy the socket at the next write, with the answer still unread.
 */
export function patientConnector(timeout: number): buildConnector.connector {
  const connect = buildConnector({ timeout });
  return (options, callback) =>
    connect(options, (...result) => {
      if (result[1]) leaveHangUpToReader(result[1]);
      callback(...result);
    });
}

/** The write stays pending. Reading finds the answer, if there is one, and then the end of the connection. */
function leaveHangUpToReader(socket: Socket): void {
  const write = socket._write.bind(socket);
  const writev = socket._writev!.bind(socket);
  const unlessHungUp =
    (done: Done): Done =>
    (error) => {
      if (error?.code !== 'EPIPE' && error?.code !== 'ECONNRESET') done(error);
    };
  socket._write = (chunk, encoding, done) => write(chunk, encoding, unlessHungUp(done));
  socket._writev = (chunks, done) => writev(chunks, unlessHungUp(done));
}
