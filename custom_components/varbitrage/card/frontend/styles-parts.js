// The plan in words, the controls, the devices and the jobs.

export const PARTS = `
.plan li {
  margin-top: 6px; padding-inline-start: 10px; border-inline-start: 3px solid var(--colour);
  line-height: 1.35;
}
.plan b { font-weight: 500; font-variant-numeric: tabular-nums; }
summary { width: fit-content; padding: 8px 0; color: var(--link); cursor: pointer; }
.later summary { padding-bottom: 0; }
.more { margin-top: -8px; }

.scroller { max-height: 380px; overflow: auto; }
table { width: 100%; border-collapse: collapse; font-size: 13px; }
caption { padding-bottom: 4px; text-align: start; font-size: 12px; color: var(--muted); }
caption p { position: sticky; left: 0; max-width: 100cqw; }
th, td {
  padding: 4px 6px; border-bottom: 1px solid var(--divider-color); font-weight: 400;
  text-align: end; white-space: nowrap; font-variant-numeric: tabular-nums;
}
tr > :nth-child(-n + 2) { text-align: start; }
thead th {
  position: sticky; top: 0; font-weight: 500; background: var(--card-background-color);
}

button:not(.link), select, input {
  box-sizing: border-box; min-height: 40px; padding: 0 14px; border-radius: 20px;
  border: 1px solid color-mix(in srgb, var(--ink) 30%, transparent); font: inherit;
  color: var(--ink); background: none;
}
button { cursor: pointer; }
button:hover, button[aria-expanded="true"] { background: var(--wash); }
button[aria-expanded="true"] { border-color: var(--link); box-shadow: 0 0 0 1px var(--link); }
button:disabled, button[aria-disabled="true"] { opacity: 0.5; cursor: default; }
button.primary { border: 0; background: var(--link); color: var(--card-background-color); }
select, input {
  padding: 0 8px; border-radius: 8px; font-size: 16px; background: var(--card-background-color);
}
input[type="number"] { width: 84px; }
:host([dark]) form { color-scheme: dark; }
.buttons, form { display: flex; flex-wrap: wrap; align-items: end; gap: 8px; }
.buttons button { flex: 1 1 auto; }
form { margin-top: 8px; padding: 8px 12px 12px; border-radius: 10px; background: var(--wash); }
form p { flex-basis: 100%; }
label { display: grid; gap: 2px; font-size: 12px; color: var(--muted); }
.error { color: color-mix(in srgb, var(--bad) 80%, var(--ink)); }
.error:not(:empty) { margin-top: 8px; }

.commands { display: flex; flex-wrap: wrap; gap: 8px; }
.commands:not(:empty) { margin-top: 8px; }
.commands li {
  display: flex; flex: 1 1 auto; align-items: center; gap: 8px; padding: 4px 4px 4px 12px;
  border-radius: 24px; background: color-mix(in srgb, var(--command) 16%, transparent);
}
.commands span { flex: 1; }
.commands li::before { content: ""; flex: none; width: 8px; height: 12px; background: var(--command); }
.commands .goal::before { height: 8px; rotate: 45deg; }

.devices ul { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 320px), 1fr)); gap: 8px 16px; }
.devices li {
  display: flex; align-items: center; gap: 8px; padding-inline-start: 10px; line-height: 1.35;
  border-inline-start: 3px solid var(--colour); overflow-wrap: anywhere;
}
.devices li div { flex: 1; }
.devices b { font-weight: 500; }
.devices li .error { margin-top: 2px; }

.jobs > div { display: grid; grid-template-columns: repeat(auto-fit, minmax(240px, 1fr)); gap: 16px; }
.jobs p { margin-top: 6px; }
.progress { display: flex; align-items: center; gap: 8px; }
progress {
  flex: 1; height: 8px; border: 0; border-radius: 4px; overflow: hidden; appearance: none;
  background: var(--divider-color);
}
::-webkit-progress-bar { background: none; }
::-webkit-progress-value { background: var(--primary-color); }
::-moz-progress-bar { background: var(--primary-color); }
.result { margin-top: 8px; padding: 2px 12px 8px; border-radius: 10px; background: var(--wash); }
`;
