import { existsSync, readdirSync, readlinkSync } from 'node:fs';

/** Only Linux shows what a process has open. */
export const seesDescriptors = existsSync('/proc/self/fd');

/** The files in a folder that this process has open, deleted ones too. */
export function openFilesIn(folder) {
  return readdirSync('/proc/self/fd').flatMap((descriptor) => {
    try {
      const target = readlinkSync(`/proc/self/fd/${descriptor}`);
      return target.startsWith(folder) ? [target] : [];
    } catch {
      return [];
    }
  });
}
