import { connect } from 'node:net';

/**
 * Sends the probes in turn over keep-alive connections to a loopback port, for a time, and gives the number
 * answered. Every answer must have its probe's status, and end in its `ending`.
 */
export async function applyLoad(port, probes, milliseconds, connections = 32) {
  const prepared = probes.map(
    ({ method = 'GET', path, body, type = 'application/json', status = 200, ending }) => {
      const content = body
        ? `Content-Type: ${type}\r\nContent-Length: ${body.length}\r\n\r\n${body}`
        : '\r\n';
      return {
        request: Buffer.from(`${method} ${path} HTTP/1.1\r\nHost: bench\r\n${content}`, 'latin1'),
        start: `HTTP/1.1 ${status}`,
        ending,
      };
    },
  );
  const deadline = performance.now() + milliseconds;
  let sent = 0;

  const converse = (resolve, reject) => {
    let probe;
    let received = '';
    const ask = () => socket.write((probe = prepared[sent++ % prepared.length]).request);
    const callback = (length, buffer) => {
      received += buffer.latin1Slice(0, length);
      if (!received.startsWith(probe.start))
        return void socket.destroy(new Error(`Wrong answer: ${received}`));
      if (!received.endsWith(probe.ending)) return;
      received = '';
      if (performance.now() < deadline) ask();
      else resolve(socket.destroy());
    };
    const socket = connect(
      { host: '127.0.0.1', port, noDelay: true, onread: { buffer: Buffer.alloc(16_384), callback } },
      ask,
    );
    socket.setTimeout(20_000, () => socket.destroy(new Error(`Wrong answer, or none: ${received}`)));
    socket.on('error', reject).on('end', () => reject(new Error('The server closed a connection.')));
  };
  await Promise.all(Array.from({ length: connections }, () => new Promise(converse)));
  return sent;
}
