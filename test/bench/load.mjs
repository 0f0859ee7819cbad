// The two load generators. Each sends probes in turn over keep-alive connections to a loopback port, for a time,
// and gives the number answered.
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** As Chrome sends them with a `fetch`. A proxy and a shadow pay for each header, so a bare request flatters them. */
const BROWSER_HEADERS = {
  Connection: 'keep-alive',
  'sec-ch-ua-platform': '"Linux"',
  'User-Agent':
    'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  'sec-ch-ua': '"Chromium";v="140", "Not=A?Brand";v="24", "Google Chrome";v="140"',
  'sec-ch-ua-mobile': '?0',
  Accept: '*/*',
  'Sec-Fetch-Site': 'same-origin',
  'Sec-Fetch-Mode': 'cors',
  'Sec-Fetch-Dest': 'empty',
  Referer: 'https://shop.example/stocks',
  'Accept-Encoding': 'gzip, deflate, br, zstd',
  'Accept-Language': 'en-US,en;q=0.9',
  Cookie: 'session=5f1c9e0a7b3d48c2a6e4f8d0b2c7a913; theme=dark; _ga=GA1.1.1234567890.1700000000',
};

export const hasWrk = () => spawnSync('wrk', ['--version']).error === undefined;

function requestOf({ method = 'GET', path, body, type = 'application/json' }, isBare) {
  const headers = {
    Host: 'shop.example',
    ...(isBare ? {} : BROWSER_HEADERS),
    ...(body ? { 'Content-Type': type, 'Content-Length': body.length } : {}),
  };
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body ?? ''}`, 'latin1');
}

/** Every answer must have its probe's status, and end in its `ending`. */
export async function applyLoad(port, probes, { seconds, connections = 32, isBare }) {
  const prepared = probes.map((probe) => ({
    request: requestOf(probe, isBare),
    start: `HTTP/1.1 ${probe.status ?? 200}`,
    ending: probe.ending,
  }));
  const deadline = performance.now() + 1000 * seconds;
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

const WRK_SCRIPT = `
local requests, sent = {}, 0
function init(args)
  for index = 1, tonumber(args[2]) do
    local file = io.open(args[1] .. "/" .. index, "rb")
    requests[index] = file:read("*a")
    file:close()
  end
end
function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
function done(summary)
  local errors = summary.errors
  print("counts", summary.requests, errors.status, errors.connect + errors.read + errors.write)
end`;

/** wrk runs for whole seconds, and only tells a status below 400 from the others. */
export async function applyWrk(port, probes, { seconds, connections = 32, isBare }) {
  const folder = mkdtempSync(join(tmpdir(), 'bottle-wrk-'));
  try {
    const script = join(folder, 'script.lua');
    writeFileSync(script, WRK_SCRIPT);
    probes.forEach((probe, index) => writeFileSync(join(folder, `${index + 1}`), requestOf(probe, isBare)));
    const flags = ['-t1', `-c${connections}`, `-d${Math.ceil(seconds)}s`, '-s', script];
    const args = [...flags, `http://127.0.0.1:${port}/`, '--', folder, String(probes.length)];
    const { stdout } = await promisify(execFile)('wrk', args);
    const [answered, refused, broken] = /^counts\t(.*)/m.exec(stdout)[1].split('\t').map(Number);
    if (broken > 0 || refused !== (probes[0].status >= 400 ? answered : 0))
      throw new Error(`Wrong answers under wrk:\n${stdout}`);
    return answered;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
