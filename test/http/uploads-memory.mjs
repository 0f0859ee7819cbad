// Uploads 100 MB to itself, saves it in the folder given, and prints how much more memory it held at most.
import { statSync } from 'node:fs';
import { createServer, request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Bottle, request, requestListener } from 'bottle-middleware';

const path = join(process.argv[2], 'saved');
const samples = [];

function sample() {
  // Buffers that one collection finds are freed by the time of the next.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  samples.push(heapUsed + arrayBuffers);
}

function* body() {
  yield '--B\r\nContent-Disposition: form-data; name=file; filename=large\r\n\r\n';
  const chunk = Buffer.alloc(100_000, 'abc\r\n-');
  for (let count = 0; count < 1000; count++) {
    if (count % 100 === 0) sample();
    yield chunk;
  }
  yield '\r\n--B--\r\n';
}

const app = new Bottle().post('/', async () => {
  const upload = (await request.files()).get('file');
  sample();
  const timer = setInterval(sample, 100);
  await upload.save(path);
  clearInterval(timer);
  sample();
});

const server = createServer(requestListener(app)).listen(0, '127.0.0.1', () => {
  const headers = { 'content-type': 'multipart/form-data; boundary=B' };
  const options = { host: '127.0.0.1', port: server.address().port, method: 'POST', headers, agent: false };
  const upload = httpRequest(options, (answer) => {
    console.log(
      JSON.stringify({ saved: statSync(path).size, heldMB: (Math.max(...samples) - samples[0]) / 1e6 }),
    );
    answer.resume();
    server.close();
  });
  Readable.from(body()).pipe(upload);
});
