export const STYLE = `
:root { color-scheme: light dark; --text: #1c2128; --soft: #59636e; --page: #fff; --panel: #f5f7f9; --line: #d8dee4;
  --good: #17692f; --good-back: #dcf7e3; --bad: #b3202c; --bad-back: #ffe9e7; --warm: #7a5200; --warm-back: #fff3c4;
  --port: #2da160; --legacy: #e3e8ee; --bar: #6b87ab; }
@media (prefers-color-scheme: dark) {
  :root { --text: #e6edf3; --soft: #9aa5b1; --page: #11151b; --panel: #1a2029; --line: #333c47; --legacy: #2a323d;
    --good: #6fdd8b; --good-back: #12301c; --bad: #ff9a93; --bad-back: #3d1a1c; --warm: #ecc45c; --warm-back: #352a0d; }
}
body { max-width: 76rem; margin: 0 auto; padding: 1.5rem 1.25rem 3rem; font: 15px/1.45 system-ui, sans-serif;
  color: var(--text); background: var(--page); }
h1 { margin: 0; font-size: 1.6rem; }
h1 + p { margin: .2rem 0; }
h2 { margin: 1.75rem 0 .25rem; font-size: 1.2rem; }
h3 { margin: 1.5rem 0 .5rem; font-size: 1rem; }
a { color: inherit; }
code { font: .9em ui-monospace, monospace; overflow-wrap: anywhere; white-space: pre-wrap; }
small, .note { color: var(--soft); font-weight: normal; }
td small, th small { display: block; }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
.good { color: var(--good); }
.bad { color: var(--bad); font-weight: 600; }
.warning { padding: .6rem .9rem; border-radius: 6px; color: var(--bad); background: var(--bad-back); overflow-wrap: anywhere; }
summary { margin-top: .6rem; color: var(--soft); cursor: pointer; }

.totals { display: flex; flex-wrap: wrap; gap: .75rem; margin: 1.25rem 0; }
.totals div { flex: 1 1 8rem; padding: .6rem .9rem; border-radius: 6px; background: var(--panel); }
.totals dt { color: var(--soft); }
.totals dd { margin: 0; font-size: 1.5rem; font-weight: 600; }

figure { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: .4rem .5rem; margin: 0; color: var(--soft); }
figcaption { grid-column: 1 / -1; }
figure svg { width: 100%; height: 8rem; fill: var(--legacy); }
rect.port { fill: var(--port); }
.key { white-space: nowrap; }
.key::before { content: ''; display: inline-block; width: .7em; height: .7em; margin: 0 .3em 0 .1em; border-radius: 2px;
  background: var(--legacy); }
.key.port::before { background: var(--port); }
.scale, .times { display: flex; justify-content: space-between; font-size: .75rem; line-height: 1; }
.scale { flex-direction: column; text-align: right; }
.times { grid-column: 2; gap: 1rem; }
.times :last-child { text-align: right; }

.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: .45rem .6rem; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top; }
tbody th { font-weight: normal; }
.ports thead th { vertical-align: bottom; font-size: .85rem; }
.ports tbody { border-bottom: 1px solid var(--line); }
.ports tbody :is(th, td) { border: 0; }
.ports tbody th { min-width: 11rem; }
.ports tbody tr:not(:last-child) > * { padding-bottom: 0; }
.ports tr + tr td { padding-top: .1rem; }
.reason { margin: 0; overflow-wrap: anywhere; color: var(--soft); font-size: .85rem; }
.mode { white-space: nowrap; }
.verdict { padding: .15rem .6rem; border-radius: 1rem; background: var(--legacy); font-size: .85rem; font-weight: 600;
  white-space: nowrap; }
.verdict.ready { color: var(--good); background: var(--good-back); }
.verdict.differs { color: var(--warm); background: var(--warm-back); }
.verdict.rolled-back { color: var(--bad); background: var(--bad-back); }
.proof { display: flex; flex-wrap: wrap; gap: .4rem 1.25rem; margin: .4rem 0 .3rem; padding: .45rem .75rem;
  border-radius: 6px; background: var(--panel); font-size: .85rem; }
.proof div { flex: 0 1 5.5rem; overflow-wrap: anywhere; }
.proof div:first-child { flex: 3 1 22rem; }
.proof div:nth-child(2) { flex: 1 1 11rem; }
.proof div:last-child { flex: 1 1 7rem; }
.proof dt { color: var(--soft); font-size: .75rem; }
.proof dd { margin: 0; }
.proof span { display: inline-block; }
.proof .proved dt::before { content: '● ' / ''; color: var(--port); }
.proof .open dt::before { content: '○ ' / ''; }
.proof .failed dt::before { content: '● ' / ''; color: var(--bad); }
.proof .open dd { color: var(--soft); }
.unseen { color: var(--warm); }
@media (max-width: 56rem) {
  .ports, .ports tbody { display: block; }
  .ports thead { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); display: block; }
  .ports tbody { padding: .5rem 0; }
  .ports tr { display: flex; flex-wrap: wrap; column-gap: 1.1rem; }
  .ports tbody :is(th, td) { padding: .25rem 0; text-align: left; }
  .ports tbody th { flex: 1 0 55%; }
  .ports .mode { flex-basis: 100%; }
  .ports [colspan] { flex: 1; }
  .ports .gap { display: none; }
  [data-name]::before { content: attr(data-name); display: block; color: var(--soft); font-size: .75rem; }
}

.in-use, .idle { margin: .5rem 0; padding: .6rem .9rem; border-radius: 6px; background: var(--panel); }
.idle { color: var(--good); background: var(--good-back); }
.urls { table-layout: fixed; }
.urls thead th { padding-top: 1rem; font-size: .85rem; }
.urls tr > :first-child { padding-left: 0; }
.urls .number { width: 3rem; white-space: normal; }
.urls .number:last-child { width: 5rem; padding-right: 0; }

.rankings { display: flex; flex-wrap: wrap; gap: .5rem 2.5rem; }
.rankings section { flex: 1 1 20rem; min-width: 0; }
.rankings h3 { margin: .25rem 0; font-size: .85rem; }
.rankings ol { margin: 0; padding: 0; list-style: none; }
.rankings li { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: .2rem 1rem; padding: .3rem 0; }
.rankings li small { display: inline-block; margin-left: .4rem; }
.rankings .number small { min-width: 2.6em; }
.rankings svg { grid-column: 1 / -1; width: 100%; height: 5px; border-radius: 3px; background: var(--panel); fill: var(--bar); }

.noise th { width: 30%; }
.noise td code { padding: .1rem .35rem; border-radius: 4px; background: var(--panel); }
article { margin: .75rem 0; padding: .25rem .9rem .75rem; border: 1px solid var(--line); border-radius: 6px; }
article.block { border-left: 4px solid var(--bad); }
article p { margin: .6rem 0; overflow-wrap: anywhere; }
section > h3:first-child { margin-top: .75rem; }
pre { margin: .75rem 0 0; padding: .5rem .7rem; border-radius: 6px; background: var(--panel); font-size: .9rem; user-select: all; }
article table { table-layout: fixed; }
article tr > :first-child { width: 24%; }
.old code { background: var(--bad-back); }
.new code { background: var(--good-back); }
`;
