// Colours come from the theme, and where it has them from the Energy dashboard's.

import { PARTS } from "./styles-parts.js";

export const STYLES = `
:host {
  display: block;
  --ink: var(--primary-text-color);
  --muted: var(--secondary-text-color);
  --price: var(--energy-grid-consumption-color, #488fc2);
  --solar: var(--energy-solar-color, #ff9800);
  --charge: var(--energy-battery-in-color, #f06292);
  --discharge: var(--energy-battery-out-color, #4db6ac);
  --good: var(--success-color, #43a047);
  --bad: var(--error-color, #db4437);
  --reactive: #6d43c8;
  --command: #b26a00;
  --link: color-mix(in srgb, var(--primary-color) 70%, var(--ink));
  --wash: color-mix(in srgb, var(--ink) 5%, transparent);
}
:host([dark]) { --reactive: #b79cff; --command: #ffc45c; }
[hidden] { display: none !important; }
.price { --colour: var(--price); }
.solar { --colour: var(--solar); }
.charge { --colour: var(--charge); }
.discharge { --colour: var(--discharge); }
.level, .good { --colour: var(--good); }
.flexible { --colour: var(--primary-color); }
.reactive { --colour: var(--reactive); }
.ink { --colour: var(--ink); }
.muted { --colour: color-mix(in srgb, var(--muted) 70%, transparent); }
.limit { --colour: var(--bad); }

.content { container-type: inline-size; padding: 16px; color: var(--ink); }
h2, h3, p, dl, dd { margin: 0; }
ul, ol { margin: 0; padding: 0; list-style: none; }
a, .link {
  padding: 0; border: 0; background: none; font: inherit; color: var(--link); cursor: pointer;
  text-align: start; text-decoration: underline;
}
:focus-visible { outline: 2px solid var(--primary-color); outline-offset: 2px; }
.links { display: flex; flex-wrap: wrap; gap: 0 16px; }
.links > * { padding: 6px 0; }
header { display: flex; align-items: center; justify-content: space-between; gap: 12px; }
h2 { min-width: 0; font-size: 20px; font-weight: 500; overflow-wrap: anywhere; }
h3 { font-size: 13px; font-weight: 500; }
.chip {
  --colour: var(--warning-color, #ffa600);
  flex: none; padding: 3px 10px; border-radius: 12px; font-size: 12px; font-weight: 500;
  background: color-mix(in srgb, var(--colour) 16%, transparent);
}
.chip::before { content: "●"; margin-inline-end: 6px; color: var(--colour); }
.chip.ok, .chip.running { --colour: var(--good); }
.chip.fault, .chip.not_following { --colour: var(--bad); }
.chip.off, .chip.starting, .chip.watching { --colour: var(--muted); }
.why { margin-top: 10px; font-size: 16px; line-height: 1.4; }
.note, .problem { margin-top: 8px; color: var(--muted); }
.faults li {
  margin-top: 10px; padding: 10px 12px 4px; border-radius: 10px; overflow-wrap: anywhere;
  background: color-mix(in srgb, var(--warning-color, #ffa600) 14%, transparent);
}
.faults h3 { font-size: 15px; }
.faults p { margin-top: 4px; }
.figures { display: flex; flex-direction: column; gap: 8px; }
.present-figures { display: flex; flex-wrap: wrap; gap: 8px; }
.present-figures > div, .savings {
  flex: 1 1 auto; padding: 8px 12px; border-radius: 10px; background: var(--wash);
  box-sizing: border-box;
}
dt { font-size: 12px; color: var(--muted); }
dd { font-size: 20px; font-weight: 500; line-height: 1.3; font-variant-numeric: tabular-nums; }
.savings { flex: none; }
.savings:empty { display: none; }
.savings .note { margin: 0; }
.savings dl { display: grid; grid-template-columns: repeat(3, 1fr); gap: 0 10px; }
.savings dt { white-space: nowrap; }
.over_idle { margin-top: 6px; color: var(--muted); }
.over_idle h3 { font-size: 12px; font-weight: 400; }
.over_idle dd { font-size: 14px; }
.over_idle dt { position: absolute; clip-path: inset(50%); }
.low dd { color: var(--bad); }

.charts {
  display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px 24px; margin-top: 16px;
  direction: ltr;
}
.stale { opacity: 0.4; }
${PARTS}
.timeline {
  touch-action: pan-y pinch-zoom; cursor: crosshair;
  -webkit-user-select: none; user-select: none; -webkit-tap-highlight-color: transparent;
}
.timeline:focus:not(:focus-visible) { outline: none; }
.timeline svg { display: block; max-width: 100%; overflow: visible; }
section { margin-top: 8px; }
.heading {
  display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 12px; margin-bottom: 2px;
}
.moment { font-size: 13px; font-weight: 500; color: var(--muted); }
.pointing .moment { color: var(--ink); }
.legend { display: flex; flex-wrap: wrap; gap: 0 12px; font-size: 12px; color: var(--muted); }
.entry { display: inline-flex; align-items: center; gap: 4px; }
.entry b { font-weight: 500; color: var(--ink); font-variant-numeric: tabular-nums; }
.swatch { flex: none; box-sizing: border-box; width: 12px; border-top: 2px solid var(--colour); }
.swatch.dashed { border-top-style: dotted; }
.swatch.flow {
  height: 10px; border: 0; border-radius: 2px;
  background: linear-gradient(var(--charge) 50%, var(--discharge) 0);
}
.swatch.block {
  height: 12px; border: 0; border-radius: 3px; background: var(--colour); opacity: 0.45;
}
.swatch.dot { height: 12px; border: 0; border-radius: 50%; background: var(--colour); }
.swatch.ring { height: 12px; border: 1.5px solid var(--colour); border-radius: 50%; }

text { font-size: 11px; fill: var(--muted); text-anchor: middle; }
.tick { font-size: 10px; text-anchor: end; dominant-baseline: central; }
.present { font-weight: 700; fill: var(--primary-color); }
.day { font-weight: 700; fill: var(--ink); }
.past { fill: var(--wash); }
.grid { fill: none; stroke: var(--divider-color); opacity: 0.7; shape-rendering: crispEdges; }
.now { stroke: var(--primary-color); stroke-width: 1.5; }
.cursor { display: none; stroke: var(--ink); transform: translateX(var(--x)); }
.pointing .cursor { display: inline; }
.line { fill: none; stroke: var(--colour); stroke-width: 1.6; stroke-linejoin: round; }
.line.muted { stroke-width: 1.2; }
.line.limit { stroke-width: 1; stroke-dasharray: 2 3; }
.line.forecast { stroke-dasharray: 2 3; }
.area { fill: var(--colour); opacity: 0.2; }
.area.forecast { opacity: 0.06; }
.bars { fill: var(--colour); opacity: 0.9; }
.bars.planned { opacity: 0.55; }
.line.asked { stroke-width: 1.2; }
.asked-now { fill: none; stroke: var(--ink); stroke-width: 1.4; }
.measured-now { fill: var(--colour); stroke: var(--card-background-color); }
.measured-now.rest { fill: var(--muted); }
.forced { fill: var(--command); opacity: 0.18; }
.forced-end { stroke: var(--command); stroke-width: 1.5; }
.goal-mark { fill: var(--command); stroke: var(--command); stroke-width: 1.5; }

.plane {
  margin-top: 4px; display: flex; flex-wrap: wrap; align-items: center; justify-content: center;
  gap: 8px 16px;
}
.plane svg { flex: 1 1 220px; max-width: 250px; }
.plane .legend { flex: 1 1 130px; flex-direction: column; gap: 10px; }
.plane .entry { gap: 8px; line-height: 1.35; }
.plane b { display: block; }
.side-label { dominant-baseline: central; }
.cone {
  fill: color-mix(in srgb, var(--good) 10%, transparent); stroke: var(--good); stroke-width: 0.8;
}
.allowed { fill: var(--good); opacity: 0.3; }
.reach { fill: var(--wash); stroke: var(--divider-color); }
.rim { fill: none; stroke: var(--muted); stroke-width: 1.2; }
.arm { stroke: var(--reactive); stroke-width: 1.6; stroke-linecap: round; }
.point { fill: var(--reactive); stroke: var(--card-background-color); stroke-width: 2; }

/* Its labels change as a finger moves, and a legend that rewrapped would shift the charts. */
[data-panel="battery"] .legend {
  display: grid; grid-template-columns: auto 1fr; width: 100%; white-space: nowrap;
}
@container (min-width: 860px) {
  [data-panel="battery"] .legend { display: flex; flex-wrap: nowrap; width: auto; }
}
@container (min-width: 660px) {
  .charts { grid-template-columns: minmax(0, 1fr) clamp(260px, 32%, 320px); }
  .charts > * { grid-column: 1 / -1; }
  .with-plan .plan { grid-area: 1 / 1; }
  .with-plan .figures { grid-area: 1 / 2; }
  .with-side .timeline { grid-column: 1; }
  .with-side .side { grid-column: 2; }
  .plane svg { flex-basis: 100%; max-width: none; }
}
`;
