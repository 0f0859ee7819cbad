let enabled = false;

/**
 * Turns debug mode on or off for the process: error pages show stacks, and caches are bypassed.
 *
 * @example debug(process.env.NODE_ENV === 'development');
 */
export function debug(mode = true): void {
  enabled = mode;
}

export function isDebug(): boolean {
  return enabled;
}
