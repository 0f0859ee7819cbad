import { randomUUID } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { copyFile, link, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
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
  const draft = join(dirname(path), `.upload-${randomUUID()}`);
  try {
    await writeFile(draft, chunks, { flag: 'wx', mode: old ? old.mode & 0o777 : 0o666 });
    await (overwrite ? rename(draft, path) : publishIfAbsent(draft, path));
  } finally {
    await rm(draft, { force: true });
  }
}

/** Leaves the stream open and without listeners of ours, so that it can take any number of files. */
export async function copyInto(stream: NodeJS.WritableStream, chunks: AsyncIterable<Buffer>): Promise<void> {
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
  // After a failure they stay, since the stream may yet emit its error.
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
