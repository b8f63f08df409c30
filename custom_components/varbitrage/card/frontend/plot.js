// Draws one panel of the timeline. `view` says which steps are shown and where a time falls.

import { clamp, svg } from "./dom.js";

/** @import { Control, Format, Panel, Step, Trace, View } from "./types.js" */

/** @typedef {(value: number) => number} Scale */

const PAD = 6;
const TICK_GAP = 15;
const NOISE = 0.005;

/**
 * Returns the smallest of 1, 2 or 5 times a power of ten that is at least `size`.
 * @param {number} size
 */
function roundStep(size) {
  const decade = 10 ** Math.floor(Math.log10(size));
  return [1, 2, 5, 10].map((factor) => factor * decade).find((step) => step >= size) ?? NaN;
}

/**
 * @param {Panel} panel
 * @param {View} view
 */
function scaleOf(panel, view) {
  const values = panel.traces.flatMap(({ column }) => view.steps(column).flat());
  const least = Math.min(...values.map(({ value }) => value), panel.limit ? panel.limit - 0.1 : 0);
  const most = Math.max(...values.map(({ value }) => value), 0);
  const fixed = panel.range ?? (panel.limit ? [Math.floor(least * 10) / 10, 1] : undefined);
  const [low, high] = fixed ?? [least, most - least > NOISE ? most : least + 1];
  const step = roundStep(((high - low) * TICK_GAP) / (panel.height - 2 * PAD));
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return {
    ticks: fixed ?? Array.from({ length: count }, (_, index) => (first + index) * step),
    /** @type {Scale} */
    y: (value) => PAD + ((high - value) / (high - low)) * (panel.height - 2 * PAD),
  };
}

/** @param {number[][]} points */
const outline = (points) => `M${points.map((point) => point.map((n) => n.toFixed(1))).join("L")}`;

/**
 * Returns paths through runs of points, and with a `floor` the area down to it.
 * @param {number[][][]} runs
 * @param {string} classes
 * @param {number | null} [floor]
 */
function shapes(runs, classes, floor) {
  const drawn = runs.filter((run) => run.length);
  const line = svg("path", { class: `line ${classes}`, d: drawn.map(outline).join("") });
  if (floor == null) return [line];
  const closed = drawn.map(
    (run) => `${outline([[run[0][0], floor], ...run, [run[run.length - 1][0], floor]])}Z`,
  );
  return [svg("path", { class: `area ${classes}`, d: closed.join("") }), line];
}

/**
 * @param {Step[][]} runs
 * @param {View} view
 * @param {Scale} y
 * @param {string} classes
 * @param {number} [floor]
 */
function drawStairs(runs, { x, publishedUntil }, y, classes, floor) {
  /** @param {Step} step */
  const corners = ({ start, end, value }) => [start, end].map((time) => [x(time), y(value)]);
  /** @param {(step: Step) => boolean} keep */
  const part = (keep) => runs.map((run) => run.filter(keep).flatMap(corners));
  return [
    shapes(
      part(({ start }) => start < publishedUntil),
      `published ${classes}`,
      floor,
    ),
    shapes(
      part(({ start }) => start >= publishedUntil),
      `forecast ${classes}`,
      floor,
    ),
  ];
}

/**
 * @param {Step[][]} runs
 * @param {View} view
 * @param {Scale} y
 */
function drawBars(runs, { x, now }, y) {
  /** @param {Step} step */
  const bar = ({ start, end, value, planned }) => {
    const gap = x(end) - x(start) > 4 ? 0.5 : 0;
    // In the past, a planned bar would pass for a measured one.
    const left = x(planned ? clamp(now, start, end) : start);
    return `M${left + gap},${y(0)}V${y(value)}H${x(end) - gap}V${y(0)}Z`;
  };
  return Object.entries({ charge: 1, discharge: -1 }).map(([colour, sign]) =>
    ["measured", "planned"].map((source) => {
      const steps = runs
        .flat()
        .filter(({ value, planned }) => value * sign > 0 && planned === (source === "planned"));
      return svg("path", { class: `bars ${colour} ${source}`, d: steps.map(bar).join("") });
    }),
  );
}

/**
 * @param {Trace} trace
 * @param {View} view
 * @param {Scale} y
 */
function drawTrace({ column, kind, colour }, view, y) {
  const runs = view.steps(column);
  if (kind === "bars") return drawBars(runs, view, y);
  if (kind === "stairs") return drawStairs(runs, view, y, colour, y(0));
  if (kind === "thin-stairs") return drawStairs(runs, view, y, colour);
  if (kind === "asked") {
    const past = runs.map((run) => run.filter(({ planned }) => !planned));
    return drawStairs(past, { ...view, publishedUntil: Infinity }, y, `${colour} asked`);
  }
  // A planned level is the one at the step's end; all else is a mean over the step.
  /** @type {(step: Step, index: number, run: Step[]) => number[][]} */
  const points = (step, index, run) => {
    const middle = kind === "level" && step.planned ? step.end : (step.start + step.end) / 2;
    const times = [index === 0 && step.start, middle, index === run.length - 1 && step.end];
    return times.filter((time) => time !== false).map((time) => [view.x(time), y(step.value)]);
  };
  return shapes(
    runs.map((run) => run.flatMap(points)),
    colour,
    kind === "line" ? null : y(0),
  );
}

/**
 * Returns a forced mode as a band up to its end and, on the state of charge, each goal as a mark.
 * @param {Panel} panel
 * @param {Control} control
 * @param {View} view
 * @param {Scale} y
 */
function drawCommands({ id, height }, { force, goals }, view, y) {
  const marks = goals
    .filter(({ time_s }) => id === "soc" && time_s <= view.end)
    .map(({ time_s, soc }) => {
      const d = `M${view.x(time_s)},${height}V${y(soc) + 5}l-5,-5l5,-5l5,5l-5,5`;
      return svg("path", { class: "goal-mark", d });
    });
  if (!force || !["battery", "soc"].includes(id)) return marks;
  const [left, right] = [force.start_s, force.end_s].map((time) =>
    clamp(view.x(time), view.left, view.width),
  );
  return [
    svg("rect", { class: "forced", x: left, width: right - left, height }),
    force.end_s <= view.end && svg("path", { class: "forced-end", d: `M${right},0V${height}` }),
    marks,
  ];
}

/**
 * Returns a panel's chart, and the scale of its values.
 * @param {Panel} panel
 * @param {Control | null} control
 * @param {View} view
 * @param {Format} format
 */
export function plot(panel, control, view, format) {
  const { ticks, y } = scaleOf(panel, view);
  const { height } = panel;
  /** @type {(value: number, classes: string) => SVGElement} */
  const across = (value, classes) =>
    svg("path", { class: classes, d: `M${view.left},${y(value)}H${view.width}` });
  /** @type {(time: number, classes: string) => SVGElement} */
  const down = (time, classes) =>
    svg("path", { class: classes, d: `M${view.x(time)},0V${height}` });
  /** @param {number} value */
  const label = (value) =>
    svg("text", { class: "tick", x: view.left - 6, y: y(value) }, format.axis(value));
  const chart = svg(
    "svg",
    { width: view.width, height, "aria-hidden": true },
    svg("rect", { class: "past", x: view.left, width: view.x(view.now) - view.left, height }),
    ticks.map((value) => [across(value, "grid"), label(value)]),
    view.hours.map(({ time }) => down(time, "grid")),
    panel.traces.map((trace) =>
      svg("g", { "data-column": trace.column }, drawTrace(trace, view, y)),
    ),
    panel.limit && across(panel.limit, "line limit"),
    control && drawCommands(panel, control, view, y),
    down(view.now, "now"),
    svg("path", { class: "cursor", d: `M0,0V${height}` }),
  );
  return { chart, y: /** @type {Scale} */ (value) => clamp(y(value), 0, height) };
}
