export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --edge: #dfe2e7; --text: #16181d; --quiet: #555d6b;
  --field: #7b8494; --accent: #2850c8; --on-accent: #fff; --bad: #a61b1b; --bad-ground: #fdf0f0;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101216; --card: #1a1d24; --edge: #2c313b; --text: #eef0f4; --quiet: #a6adbb;
    --field: #737c8d; --accent: #93b0ff; --on-accent: #101216; --bad: #ffb0a8; --bad-ground: #351a1b;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; min-height: 100svh; padding: 1rem; display: grid; place-items: center;
  background: var(--page); color: var(--text); font: 1rem/1.5 system-ui, sans-serif;
}
main {
  width: 100%; max-width: 27rem; min-width: 0; padding: clamp(1.25rem, 6vw, 2.25rem);
  background: var(--card); border: 1px solid var(--edge); border-radius: 1rem; overflow-wrap: anywhere;
}
svg { display: block; margin-bottom: 1rem; color: var(--accent); }
h1 { margin: 0; font-size: 1.5rem; line-height: 1.25; letter-spacing: -.01em; }
p { margin: .5rem 0 0; color: var(--quiet); }
a { color: var(--accent); }
form { margin-top: 1.5rem; }
label { display: block; margin-bottom: .375rem; font-weight: 600; }
input, button, .button { width: 100%; min-height: 3rem; padding: 0 .875rem; border-radius: .5rem; font: inherit; }
input { border: 1px solid var(--field); background: transparent; color: inherit; }
input::placeholder { color: var(--quiet); opacity: .85; }
input[aria-invalid] { border-color: var(--bad); }
button, .button {
  display: flex; align-items: center; justify-content: center; gap: .625rem; text-align: center; text-decoration: none;
  margin-top: 1rem; border: 1px solid transparent; font-weight: 600; cursor: pointer;
  background: var(--accent); color: var(--on-accent);
}
button:hover, .button:hover { filter: brightness(1.1); }
.button { margin-top: 1.5rem; padding-block: .5rem; }
.quiet { background: none; color: var(--accent); border-color: var(--accent); }
.alone { margin-top: 0; }
[aria-busy=true] { cursor: progress; }
[aria-busy=true]::before {
  content: ''; flex: none; width: 1rem; height: 1rem; border-radius: 50%; border: 2px solid;
  border-right-color: transparent; animation: turn .8s linear infinite;
}
@keyframes turn { to { rotate: 1turn; } }
@media (prefers-reduced-motion) { [aria-busy=true]::before { animation: none; } }
#status { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
h2 { margin: 1rem 0 0; font-size: 1rem; }
ul { margin: .25rem 0 0; padding-inline-start: 1.25rem; line-height: 1.65; }
pre {
  margin: .5rem 0 0; padding: .5rem .75rem; border-radius: .5rem; background: var(--page);
  font-size: .8125rem; white-space: pre-wrap; user-select: all;
}
.long { font-size: .9375rem; }
.long h1 { font-size: 1.25rem; }
.long form, .long footer { margin-top: 1rem; }
.long input, .long button { font-size: 1rem; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
#problem { margin-top: .75rem; padding: .75rem .875rem; border-radius: .5rem; background: var(--bad-ground); }
#problem p { margin: 0; color: var(--bad); font-size: .9375rem; }
details { margin-top: .375rem; color: var(--quiet); font-size: .8125rem; }
summary { cursor: pointer; }
footer { margin-top: 1.5rem; padding-top: 1rem; border-top: 1px solid var(--edge); font-size: .875rem; color: var(--quiet); }
`;
