let waiting: (() => void)[] = [];

/** Calls `work` when this turn of the event loop has read all its sockets. One immediate serves all who wait. */
export function atEndOfTurn(work: () => void): void {
  if (waiting.length === 0) setImmediate(runWaiting);
  waiting.push(work);
}

function runWaiting(): void {
  const batch = waiting;
  waiting = [];
  for (const work of batch) work();
}
