// The panels over one time axis. Their legends read out the present, or the step under a pointer,
// a finger or the arrow keys, so that no tooltip covers the charts.

import { clamp, html, legendEntry, svg } from "./dom.js";
import { panelsFor } from "./panels.js";
import { plot } from "./plot.js";
import { viewOf } from "./view.js";

const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -4, PageUp: 4 };
const LABEL_WIDTH = 34;

function timeAxis(view, format) {
  const label = (x, classes, text) => svg("text", { class: classes, x, y: 13 }, text);
  const nowX = Math.min(view.x(view.now), view.width - LABEL_WIDTH / 2);
  const hasRoom = ({ time }) =>
    view.width - view.x(time) > LABEL_WIDTH / 2 && Math.abs(view.x(time) - nowX) > LABEL_WIDTH;
  const hour = ({ time, midnight }) =>
    label(view.x(time), midnight ? "day" : "hour", midnight ? format.day(time) : format.hour(time));
  return svg(
    "svg",
    { width: view.width, height: 18, "aria-hidden": true },
    view.hours.filter(hasRoom).map(hour),
    label(nowX, "present", format.text("now")),
  );
}

function priceKey(view, { text }) {
  return html(
    "span",
    { class: "legend" },
    legendEntry("price", text("published")),
    view.publishedUntil < view.end && legendEntry("price dashed", text("forecast")),
  );
}

export class Timeline {
  element = html("div", { class: "timeline", tabindex: 0, role: "slider" });

  #state;
  #config;
  #format;
  #view;
  #step;
  #width = 0;
  #drawnFrom = [];
  #readouts = [];
  #moment = html("b", { class: "moment" });

  constructor() {
    const on = (type, listener) => this.element.addEventListener(type, listener);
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

  update(state, config, format) {
    [this.#state, this.#config, this.#format] = [state, config, format];
    this.#draw();
  }

  #draw() {
    if (!this.#state || !this.#width) return;
    const { now, series } = this.#state;
    const minute = Math.floor(now.time_s / 60);
    const sources = [series, minute, now.pf_limit, this.#config, this.#format, this.#width];
    if (sources.some((source, index) => source !== this.#drawnFrom[index])) {
      this.#drawnFrom = sources;
      this.#drawPanels();
    }
    this.#select(this.#step);
  }

  #drawPanels() {
    const [{ now, series }, config, format] = [this.#state, this.#config, this.#format];
    const panels = panelsFor(now, series).filter(({ id }) => !config.hide.includes(id));
    const view = panels.length
      ? viewOf(series, now.time_s, config, this.#width, format)
      : undefined;
    this.#view = view;
    this.#readouts = [];
    if (!view) return this.element.replaceChildren();
    this.element.ariaLabel = format.text("timeline");
    this.element.ariaValueMin = view.first;
    this.element.ariaValueMax = view.last;
    const key = panels[0].id === "price" && priceKey(view, format);
    this.element.replaceChildren(
      html("div", { class: "heading" }, this.#moment, key),
      timeAxis(view, format),
      ...panels.map((panel) =>
        html(
          "section",
          { "data-panel": panel.id },
          this.#heading(panel),
          plot(panel, view, format),
        ),
      ),
      timeAxis(view, format),
    );
  }

  #heading({ name, traces, limit }) {
    const { text, factor } = this.#format;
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

  #press(event) {
    if (event.key === "Escape") return this.#select();
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    this.#select((this.#step ?? this.#state.series.planned_from) + KEY_STEPS[event.key]);
  }

  /** Reads out a step or, with none, the present. */
  #select(wanted) {
    const [view, format] = [this.#view, this.#format];
    if (!view) return;
    const { now, series } = this.#state;
    const step = wanted == null ? undefined : clamp(wanted, view.first, view.last);
    this.#step = step;
    this.element.classList.toggle("pointing", step != null);
    this.#moment.textContent = this.#describe(step);
    if (step != null) this.element.style.setProperty("--x", `${view.x(view.timeOf(step + 0.5))}px`);
    for (const { column, unit, kind, label, value } of this.#readouts) {
      let figure = step == null ? now[column] : series.columns[column][step];
      if (kind === "bars") {
        label.textContent = format.text(figure > 0 ? "charge" : figure < 0 ? "discharge" : "power");
        figure &&= Math.abs(figure);
      }
      value.textContent = format[unit](figure);
    }
    const spoken = this.#readouts.map(
      ({ label, value }) => `${label.textContent} ${value.textContent}`,
    );
    this.element.ariaValueNow = step ?? series.planned_from;
    this.element.ariaValueText = [this.#moment.textContent, ...spoken].join(", ");
  }

  #describe(step) {
    const { text, dayAndTime } = this.#format;
    if (step == null) return dayAndTime(this.#state.now.time_s);
    const source = step < this.#state.series.planned_from ? "measured" : "planned";
    return `${dayAndTime(this.#view.timeOf(step))} · ${text(source)}`;
  }
}
