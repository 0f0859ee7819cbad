export const STYLE = `
:root { color-scheme: light dark; --text: #1c2128; --soft: #59636e; --page: #fff; --panel: #f5f7f9; --line: #d8dee4;
  --good: #17692f; --good-back: #dcf7e3; --bad: #b3202c; --bad-back: #ffe9e7; --warm: #7a5200; --warm-back: #fff3c4; }
@media (prefers-color-scheme: dark) {
  :root { --text: #e6edf3; --soft: #9aa5b1; --page: #11151b; --panel: #1a2029; --line: #333c47;
    --good: #6fdd8b; --good-back: #12301c; --bad: #ff9a93; --bad-back: #3d1a1c; --warm: #ecc45c; --warm-back: #352a0d; }
}
body { max-width: 76rem; margin: 0 auto; padding: 1.5rem 1rem 3rem; font: 15px/1.45 system-ui, sans-serif;
  color: var(--text); background: var(--page); }
h1 { margin: 0; font-size: 1.6rem; }
h2 { margin: 2rem 0 .5rem; font-size: 1.2rem; }
h3 { margin: 1.5rem 0 .5rem; font-size: 1rem; }
a { color: inherit; }
code { font: .9em ui-monospace, monospace; overflow-wrap: anywhere; white-space: pre-wrap; }
small, .note { color: var(--soft); font-weight: normal; }
td small, th small { display: block; }
.totals { display: flex; flex-wrap: wrap; gap: .75rem; margin: 1.25rem 0; }
.totals div { flex: 1 1 8rem; padding: .6rem .9rem; border-radius: 6px; background: var(--panel); }
.totals dt { color: var(--soft); }
.totals dd { margin: 0; font-size: 1.5rem; font-weight: 600; }
.scroll { overflow-x: auto; }
.scroll tbody th { min-width: 11rem; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: .45rem .6rem; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top; }
tbody th { font-weight: normal; }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
.bad { color: var(--bad); font-weight: 600; }
.mode { padding: .1rem .55rem; border-radius: 1rem; background: var(--panel); white-space: nowrap; }
.mode.live { color: var(--good); background: var(--good-back); }
.mode.shadow { color: var(--warm); background: var(--warm-back); }
.mode.legacy { color: var(--bad); background: var(--bad-back); }
article { margin: .75rem 0; padding: .25rem .9rem .75rem; border: 1px solid var(--line); border-radius: 6px; }
article table { table-layout: fixed; }
article thead th:first-child { width: 24%; }
.old code { background: var(--bad-back); }
.new code { background: var(--good-back); }
summary { margin-top: .6rem; color: var(--soft); cursor: pointer; }
`;
