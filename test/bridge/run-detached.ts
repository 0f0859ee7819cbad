import { DetachedRun } from '#src/bridge/detached';

/** Runs `produce` on a copy of the request, and gives the copy's status and body. */
export function runDetached(context, produce, signal) {
  const run = new DetachedRun(context);
  const { response } = run.context;
  return new Promise((resolve, reject) => {
    signal?.addEventListener('abort', () => (reject(signal.reason), run.close(false)));
    Promise.resolve(run.settle(() => produce(run.context))).then(() => {
      if (response.body.pipe) response.body.on('end', () => run.close(true));
      else run.close(true);
      resolve({ status: response.status, body: response.body });
    }, reject);
  });
}
