const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE']);

/** Whether a request may be made twice without harm. */
export function isSafeMethod(method: string): boolean {
  return SAFE_METHODS.has(method);
}
