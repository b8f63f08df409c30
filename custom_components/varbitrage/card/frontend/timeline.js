// The panels over one time axis. Their legends read out the present, or the step under a pointer,
// a finger or the arrow keys, so that no tooltip covers the charts.

import { clamp, html, legendEntry, show, svg } from "./dom.js";
import { panelsFor } from "./panels.js";
import { plot } from "./plot.js";
import { direction, isAsking } from "./standing.js";
import { viewOf } from "./view.js";

/** @import { Config, Data, Format, Hour, Now, Panel, Trace, View } from "./types.js" */

/** @type {Record<string, number>} */
const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -4, PageUp: 4 };
const LABEL_WIDTH = 34;

/**
 * @param {View} view
 * @param {Format} format
 */
function timeAxis(view, format) {
  /** @type {(x: number, classes: string, text: string) => SVGElement} */
  const label = (x, classes, text) => svg("text", { class: classes, x, y: 13 }, text);
  const nowX = Math.min(view.x(view.now), view.width - LABEL_WIDTH / 2);
  /** @param {Hour} hour */
  const hasRoom = ({ time }) =>
    view.width - view.x(time) > LABEL_WIDTH / 2 && Math.abs(view.x(time) - nowX) > LABEL_WIDTH;
  /** @param {Hour} hour */
  const hour = ({ time, midnight }) =>
    label(view.x(time), midnight ? "day" : "hour", midnight ? format.day(time) : format.hour(time));
  return svg(
    "svg",
    { width: view.width, height: 18, "aria-hidden": true },
    view.hours.filter(hasRoom).map(hour),
    label(nowX, "present", format.text("now")),
  );
}

/**
 * @param {View} view
 * @param {Format} format
 */
function priceKey(view, { text }) {
  return html(
    "span",
    { class: "legend" },
    legendEntry("price", text("published")),
    view.publishedUntil < view.end && legendEntry("price dashed", text("forecast")),
  );
}

/**
 * @param {number | undefined} step
 * @param {Data} state
 * @param {View} view
 * @param {Format} format
 */
function describe(step, { now, series }, view, { text, dayAndTime }) {
  if (step == null) return dayAndTime(now.time_s);
  const source = step < series.planned_from ? "measured" : "planned";
  return `${dayAndTime(view.timeOf(step))} · ${text(source)}`;
}

export class Timeline {
  element = html("div", { class: "timeline", tabindex: 0, role: "slider" });

  /** @type {{state: Data, config: Config, format: Format} | undefined} */
  #given;
  /** @type {View | undefined} */
  #view;
  /** @type {number | undefined} */
  #step;
  #width = 0;
  /** @type {unknown[]} */
  #drawnFrom = [];
  /** @type {(Trace & Record<"entry" | "label" | "value", HTMLElement>)[]} */
  #readouts = [];
  /** Moves the marks of the present's powers. @type {(now: Now) => void} */
  #mark = () => {};
  #moment = html("b", { class: "moment" });

  constructor() {
    /** @type {HTMLElement["addEventListener"]} */
    const on = this.element.addEventListener.bind(this.element);
    /** @param {PointerEvent} event */
    const point = ({ clientX }) =>
      this.#select(this.#view?.stepAt(clientX - this.element.getBoundingClientRect().left));
    on("pointerdown", point);
    on("pointermove", point);
    // A finger hides what it points at, so its reading stays until the next touch elsewhere.
    on("pointerleave", ({ pointerType }) => pointerType === "mouse" && this.#select());
    on("pointercancel", () => this.#select());
    on("blur", () => this.#select());
    on("keydown", (event) => this.#press(event));
    new ResizeObserver(([{ contentRect }]) => {
      this.#width = Math.floor(contentRect.width);
      // Drawing changes the height, which an observer must not do in its own frame.
      requestAnimationFrame(() => this.#draw());
    }).observe(this.element);
  }

  /**
   * @param {Data} state
   * @param {Config} config
   * @param {Format} format
   */
  update(state, config, format) {
    this.#given = { state, config, format };
    this.#draw();
  }

  #draw() {
    if (!this.#given || !this.#width) return;
    const { state, config, format } = this.#given;
    const { now, series } = state;
    const minute = Math.floor(now.time_s / 60);
    const commands = JSON.stringify([now.control?.force, now.control?.goals]);
    const sources = [series, minute, commands, now.pf_limit, config, format, this.#width];
    if (sources.some((source, index) => source !== this.#drawnFrom[index])) {
      this.#drawnFrom = sources;
      this.#drawPanels(state, config, format);
    }
    this.#mark(now);
    this.#select(this.#step);
  }

  /**
   * @param {Data} state
   * @param {Config} config
   * @param {Format} format
   */
  #drawPanels({ now, series }, config, format) {
    const panels = panelsFor(now, series).filter(({ id }) => !config.hide.includes(id));
    const view = panels.length
      ? viewOf(series, now.time_s, config, this.#width, format)
      : undefined;
    this.#view = view;
    this.#readouts = [];
    if (!view) return this.element.replaceChildren();
    this.element.ariaLabel = format.text("timeline");
    this.element.ariaValueMin = String(view.first);
    this.element.ariaValueMax = String(view.last);
    const key = panels[0].id === "price" && priceKey(view, format);
    this.element.replaceChildren(
      html("div", { class: "heading" }, this.#moment, key),
      timeAxis(view, format),
      ...panels.map((panel) =>
        html(
          "section",
          { "data-panel": panel.id },
          this.#heading(panel, format),
          this.#chart(panel, now, view, format),
        ),
      ),
      timeAxis(view, format),
    );
  }

  /**
   * @param {Panel} panel
   * @param {Now} now
   * @param {View} view
   * @param {Format} format
   */
  #chart(panel, now, view, format) {
    const { chart, y } = plot(panel, now.control, view, format);
    if (panel.id !== "battery" || !now.has_battery) return chart;
    const marks = svg("g", {});
    /** @type {(classes: string, r: number, kw: number) => SVGElement} */
    const mark = (classes, r, kw) =>
      svg("circle", { class: classes, r, cx: view.x(view.now), cy: y(kw) });
    this.#mark = (present) =>
      show(
        marks,
        present.measured_kw != null &&
          mark(`measured-now ${direction(present.measured_kw)}`, 3.5, present.measured_kw),
        isAsking(present) && mark("asked-now", 5.5, present.battery_kw),
      );
    chart.append(marks);
    return chart;
  }

  /**
   * @param {Panel} panel
   * @param {Format} format
   */
  #heading({ name, traces, limit }, { text, factor }) {
    const entries = traces.map((trace) => {
      const [label, value] = [html("span", {}, trace.name && text(trace.name)), html("b", {})];
      const entry = legendEntry(trace.colour, label, value);
      this.#readouts.push({ ...trace, entry, label, value });
      return entry;
    });
    const limitEntry =
      limit && legendEntry("limit dashed", text("limit"), html("b", {}, factor(limit)));
    const legend = html("span", { class: "legend" }, entries, limitEntry);
    return html("div", { class: "heading" }, html("h3", {}, text(name)), legend);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.key === "Escape") return this.#select();
    if (!this.#given || !(event.key in KEY_STEPS)) return;
    event.preventDefault();
    this.#select((this.#step ?? this.#given.state.series.planned_from) + KEY_STEPS[event.key]);
  }

  /**
   * Reads out a step or, with none, the present.
   * @param {number} [wanted]
   */
  #select(wanted) {
    const view = this.#view;
    if (!view || !this.#given) return;
    const { state, format } = this.#given;
    const { now, series } = state;
    const step = wanted == null ? undefined : clamp(wanted, view.first, view.last);
    this.#step = step;
    this.element.classList.toggle("pointing", step != null);
    this.#moment.textContent = describe(step, state, view, format);
    if (step != null) this.element.style.setProperty("--x", `${view.x(view.timeOf(step + 0.5))}px`);
    const present = {
      ...now,
      battery_kw: now.measured_kw,
      asked_kw: isAsking(now) ? now.battery_kw : null,
    };
    for (const { column, unit, kind, label, value } of this.#readouts) {
      let figure = step == null ? present[column] : (series.columns[column][step] ?? null);
      if (kind === "bars" || kind === "asked") {
        const way = direction(figure ?? 0);
        const key = kind === "asked" ? `asked_${way}` : way === "rest" ? "power" : way;
        label.textContent = format.text(key);
        figure &&= Math.abs(figure);
      }
      value.textContent = format[unit](figure);
    }
    const spoken = this.#readouts.map(
      ({ label, value }) => `${label.textContent} ${value.textContent}`,
    );
    this.element.ariaValueNow = String(step ?? series.planned_from);
    this.element.ariaValueText = [this.#moment.textContent, ...spoken].join(", ");
  }
}
