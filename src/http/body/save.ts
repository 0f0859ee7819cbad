import { randomUUID } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { copyFile, type FileHandle, link, rename, stat, unlink, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { inspect } from 'node:util';
import { BottleError } from '../../util/errors.js';

/** Writes beside the path and then moves into place, so that the file appears whole or not at all. */
export async function writeWhole(
  path: string,
  chunks: AsyncIterable<Buffer>,
  overwrite: boolean,
): Promise<void> {
  const old = await statIfPresent(path);
  if (old && !overwrite) throw exists(path);
  // A FIFO or a device is there to be written to, not replaced.
  if (old && !old.isFile()) return writeFile(path, chunks);
  const folder = path.endsWith('/') || path.endsWith(sep) ? path : dirname(path);
  const draft = join(folder, `.upload-${randomUUID()}`);
  try {
    await writeFile(draft, chunks, { flag: 'wx', mode: old ? old.mode & 0o777 : 0o666 });
    await (overwrite ? rename(draft, path) : publishIfAbsent(draft, path));
  } catch (cause) {
    // Node's message would name the draft.
    if ((cause as NodeJS.ErrnoException).code !== 'ENOENT' || (await statIfPresent(folder))) throw cause;
    throw new BottleError(
      'ENOENT',
      `Cannot save the upload: there is no folder ${folder}. Create it first.`,
      { cause },
    );
  } finally {
    // The draft is gone already if it was renamed, or never made.
    await unlink(draft).catch(() => {});
  }
}

export type OpenDestination = NodeJS.WritableStream | WritableStream<Uint8Array> | FileHandle;

/** Leaves the destination open, so that it can take any number of files. */
export async function copyInto(destination: OpenDestination, chunks: AsyncIterable<Buffer>): Promise<void> {
  const has = (method: string) => method in Object(destination);
  if (has('appendFile')) return writeFile(destination as FileHandle, chunks);
  if (has('getWriter')) return copyIntoWebStream(destination as WritableStream<Uint8Array>, chunks);
  if (has('write') && has('on')) return copyIntoNodeStream(destination as NodeJS.WritableStream, chunks);
  throw new TypeError(
    `An upload is saved to a path, a stream or a FileHandle, not to ${inspect(destination, { depth: 0 })}.`,
  );
}

async function copyIntoWebStream(
  stream: WritableStream<Uint8Array>,
  chunks: AsyncIterable<Buffer>,
): Promise<void> {
  const writer = stream.getWriter();
  try {
    for await (const chunk of chunks) await writer.write(chunk);
  } finally {
    writer.releaseLock();
  }
}

async function copyIntoNodeStream(
  stream: NodeJS.WritableStream,
  chunks: AsyncIterable<Buffer>,
): Promise<void> {
  let fail: (error: Error) => void = () => {};
  const onError = (error: Error) => fail(error);
  const onClose = () => fail(new Error('The stream closed before the upload was written to it.'));
  stream.on('error', onError).on('close', onClose);
  for await (const chunk of chunks) {
    await new Promise<void>((resolve, reject) => {
      fail = reject;
      stream.write(chunk, (error) => (error ? reject(error) : resolve()));
    });
  }
  // After a failure the listeners stay, since the stream may yet emit its error.
  stream.off('error', onError).off('close', onClose);
}

export function statIfPresent(path: string): Promise<Stats | undefined> {
  return stat(path).catch(() => undefined);
}

async function publishIfAbsent(draft: string, path: string): Promise<void> {
  try {
    // Copying is for file systems without hard links.
    await link(draft, path).catch(() => copyFile(draft, path, constants.COPYFILE_EXCL));
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'EEXIST' ? exists(path) : error;
  }
}

function exists(path: string): BottleError {
  return new BottleError('EEXIST', `${path} exists. Pass { overwrite: true } to replace it.`);
}
