export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median nanoseconds per call of each function, over rounds in which they take turns. */
export function nanosecondsPerCall(functions, calls, rounds = 9) {
  const samples = functions.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    functions.forEach((work, index) => {
      const start = performance.now();
      for (let call = 0; call < calls; call++) globalThis.sink = work(call);
      if (round > 0) samples[index].push(((performance.now() - start) * 1e6) / calls);
    });
  }
  return samples.map(median);
}

export const figure = (value) =>
  value >= 100 ? Math.round(value).toLocaleString('en') : value.toPrecision(3);

export function printTable(title, columns) {
  console.log(`\n### ${title}\n\n| ${columns.join(' | ')} |\n|${' --- |'.repeat(columns.length)}`);
  return (...cells) =>
    console.log(`| ${cells.map((cell) => (typeof cell === 'number' ? figure(cell) : cell)).join(' | ')} |`);
}
