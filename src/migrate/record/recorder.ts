// `migration.record`: follows every request that reaches the app, whoever answers it, and writes a line for each.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import type { Route } from '../../app/route.js';
import type { Logger } from '../../app/types.js';
import type { Host } from '../../http/context/host.js';
import { BottleError } from '../../util/errors.js';
import { isPlainObject } from '../../util/objects.js';
import { PROBE } from '../compare/side-headers.js';
import { RequestCapture, type CaptureOwner } from './capture.js';
import { RecordingFile } from './file.js';
import { formatLine, type Line, type RequestLine } from './format.js';

const MIB = 1024 * 1024;
/** The memory for the bodies of all requests under way, unless `maxBody` needs more. */
const MAX_HELD = 64 * MIB;
/** Node publishes each request here before any middleware runs, so no body parser can be ahead of us. */
const REQUEST_START = 'http.server.request.start';
const SWEEP_INTERVAL = 1000;

/** The options of `migration.record`. */
export interface RecordOptions {
  /** The size of the file at which recording stops, earlier recordings in it included. The default is 100 MiB. */
  maxBytes?: number;
  /** The largest request body to keep. A request with a larger one cannot be replayed. The default is 16 MiB. */
  maxBody?: number;
}

/** What a request's line says of its route. */
export type RecordedRoute = Pick<RequestLine, 'route' | 'safe'>;

/** What a recording needs to know of its migration. */
export interface RecordedMigration {
  readonly logger: () => Logger;
  /** Each as `POST /orders`. */
  readonly routes: () => string[];
  /** Gives `undefined` for a route whose requests are to be left out. */
  readonly describe: (route: Route) => RecordedRoute | undefined;
}

/** The recordings of one migration. */
export class Recorder {
  private readonly recordings = new Map<string, Recording>();
  /** With those that have stopped, and may still be writing. */
  private readonly unclosed = new Set<Recording>();

  constructor(private readonly migration: RecordedMigration) {}

  /** Starts a recording. */
  record(file: string | URL, options: RecordOptions = {}): { close(): Promise<void> } {
    const path = toPath(file);
    if (this.recordings.has(path))
      throw new BottleError('RECORD', `${path} is being recorded already. Close that recording first.`);
    const recording = new Recording(path, withDefaults(options), this.migration, () =>
      this.recordings.delete(path),
    );
    this.recordings.set(path, recording);
    this.unclosed.add(recording);
    const close = async () => {
      await recording.close();
      this.unclosed.delete(recording);
    };
    return { close };
  }

  /** Hears of every request that reaches the app, matched or not. */
  arrives(host: Host): void {
    if (this.recordings.size === 0) return;
    for (const recording of this.recordings.values()) recording.follow(host);
  }

  /** Closes every recording. */
  async close(): Promise<void> {
    await Promise.all(Array.from(this.unclosed, (recording) => recording.close()));
    this.unclosed.clear();
  }
}

/** One call of `record`. */
class Recording implements CaptureOwner {
  readonly maxBody: number;
  readonly open = new Set<RequestCapture>();
  room: number;

  private readonly file: RecordingFile;
  /** Where a request holds its capture. In a WeakMap, each would outlive the young generation's collections. */
  private readonly key = Symbol('capture');
  private readonly seenRoutes = new Set<string | undefined>();
  private writtenRoutes: string | undefined;
  private hasFailed = false;

  constructor(
    path: string,
    { maxBytes, maxBody }: Required<RecordOptions>,
    private readonly migration: RecordedMigration,
    onStop: () => void,
  ) {
    this.maxBody = maxBody;
    this.room = Math.max(MAX_HELD, 2 * maxBody);
    const stop = () => {
      unsubscribe(REQUEST_START, this.onRequestStart);
      clearInterval(sweeper);
      onStop();
    };
    this.file = new RecordingFile(path, { maxBytes, logger: migration.logger, onStop: stop });
    const sweeper = setInterval(() => this.sweep(), SWEEP_INTERVAL).unref();
    subscribe(REQUEST_START, this.onRequestStart);
    this.writeRoutes();
  }

  follow(host: Host): void {
    const { req, res } = host.native;
    // A WebSocket cannot be replayed, and a request that chooses its side is the compare command's own.
    if (/^websocket$/i.test(req.headers.upgrade ?? '') || (req.headers[PROBE] ?? 'who') !== 'who') return;
    this.safely(() => this.captureOf(req, res).arrive(host));
  }

  write(capture: RequestCapture, host: Host): void {
    this.safely(() => {
      const route = host.request?.route;
      const described = route ? this.migration.describe(route) : {};
      if (!described) return;
      // Routes may be declared after recording has begun.
      if (!this.seenRoutes.has(described.route)) this.writeRoutes();
      this.seenRoutes.add(described.route);
      this.add(capture.toLine(described));
    });
  }

  /** Requests under way are written as far as they have come. */
  close(): Promise<void> {
    for (const capture of this.open) capture.end();
    this.writeRoutes();
    return this.file.close();
  }

  private readonly onRequestStart = (message: unknown): void => {
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
    this.safely(() => this.captureOf(request, response));
  };

  private captureOf(req: IncomingMessage, res: ServerResponse): RequestCapture {
    const holder = req as IncomingMessage & Record<symbol, RequestCapture | undefined>;
    return (holder[this.key] ??= new RequestCapture(req, res, this));
  }

  private sweep(): void {
    for (const capture of this.open) if (capture.isAbandoned) capture.end();
  }

  private writeRoutes(): void {
    const routes = this.migration.routes();
    const joined = routes.join('\n');
    if (joined !== this.writtenRoutes) this.add({ routes });
    this.writtenRoutes = joined;
  }

  private add(line: Line): void {
    this.file.add(formatLine(line));
  }

  /** This runs inside Node's parser and the host's `res.end`, where an error would fail a request or the process. */
  private safely(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!this.hasFailed) this.migration.logger().error('A request could not be recorded', error);
      this.hasFailed = true;
    }
  }
}

function toPath(file: unknown): string {
  if (file instanceof URL && file.protocol === 'file:') return fileURLToPath(file);
  if (typeof file === 'string' && file !== '') return resolve(file);
  throw new BottleError('RECORD', `record() takes the path of a file, not ${inspect(file)}.`);
}

function withDefaults(options: RecordOptions): Required<RecordOptions> {
  const given: unknown = options;
  if (!isPlainObject(given) || Object.keys(given).some((name) => name !== 'maxBytes' && name !== 'maxBody'))
    throw new BottleError(
      'RECORD',
      `The options of record() are { maxBytes, maxBody }, not ${inspect(given)}.`,
    );
  const { maxBytes = 100 * MIB, maxBody = 16 * MIB } = options;
  for (const [name, value] of Object.entries({ maxBytes, maxBody })) {
    if (!Number.isSafeInteger(value) || value < 1)
      throw new BottleError(
        'RECORD',
        `The option ${name} is a whole number of bytes from 1 up, not ${inspect(value)}.`,
      );
  }
  return { maxBytes, maxBody };
}
