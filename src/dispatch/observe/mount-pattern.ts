import type { Host } from '../../http/context/host.js';
import { parsePath } from '../../routing/path.js';

/**
 * The host's mount path with its parameters by name, as `/t/:tenant` for `/t/acme`: a metric must not get a label
 * for each tenant. `claimed` is what the host's own instrumentation takes the route to be.
 */
export function mountPattern({ mountPath, native }: Host, claimed: string | undefined): string {
  if (mountPath === '') return '';
  const segments = mountPath.split('/');
  const pattern = claimed?.replace(/\/$/, '');
  if (pattern && describes(pattern.split('/'), segments)) return pattern;

  // Express has the parameters of the innermost mount, and those of routers with `mergeParams`.
  const params = Object.entries((native.req as { params?: object }).params ?? {});
  const values = segments.map((segment) => parsePath(`/${segment}`).text.slice(1));
  for (const [name, value] of params.reverse()) {
    const index = values.lastIndexOf(value as string);
    if (index <= 0) continue;
    segments[index] = `:${name}`;
    values.length = index;
  }
  return segments.join('/');
}

function describes(pattern: string[], segments: string[]): boolean {
  return (
    pattern.length === segments.length &&
    pattern.every(
      (part, index) => part.includes(':') || part.toLowerCase() === segments[index]!.toLowerCase(),
    )
  );
}
