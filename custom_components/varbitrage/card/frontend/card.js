// The card: it holds the subscription and puts the parts together.

import { act } from "./act.js";
import { configForm, readConfig } from "./config.js";
import { Controls } from "./controls.js";
import { converterPlane } from "./converter.js";
import { Devices } from "./devices.js";
import { html, show } from "./dom.js";
import { follow } from "./feed.js";
import { formatter, preferences } from "./format.js";
import { Jobs } from "./jobs.js";
import { PlanInWords } from "./plan.js";
import { savings } from "./savings.js";
import { STYLES } from "./styles.js";
import { figures, header, summary } from "./summary.js";
import { Timeline } from "./timeline.js";

/** @import { Act, Config, Connection, Data, Format, Hass, State } from "./types.js" */

// Through these the last charts stay, dimmed, so that the dashboard does not jump.
const PASSING = ["disconnected", "not_loaded"];

export class VarbitrageCard extends HTMLElement {
  static getConfigForm = configForm;
  static getStubConfig = () => ({});

  /** @type {Config | undefined} */
  #config;
  /** @type {Connection | undefined} */
  #connection;
  /** @type {string | undefined} */
  #preferences;
  /** @type {Format | undefined} */
  #format;
  /** @type {(() => void) | undefined} */
  #stopFollowing;
  /** @type {State | undefined} */
  #state;
  /** @type {Data | undefined} */
  #shown;
  /** @type {Hass | undefined} */
  #hass;
  /** @type {Act} */
  #act = async (action, data) =>
    this.#hass && this.#format ? act(this.#hass, action, data, this.#format.text) : "";
  #top = html("div", {});
  #figures = html("dl", { class: "present-figures" });
  #savings = html("div", { class: "savings" });
  #plan = new PlanInWords();
  #controls = new Controls(this.#act);
  #devices = new Devices(this.#act);
  #jobs = new Jobs(this.#act);
  #side = html("div", { class: "side" });
  #timeline = new Timeline();
  #charts = html(
    "div",
    { class: "charts" },
    html("div", { class: "figures" }, this.#figures, this.#savings),
    this.#plan.element,
    this.#controls.element,
    this.#devices.element,
    this.#timeline.element,
    this.#side,
    html("div", { class: "more" }, this.#plan.steps.element, this.#jobs.element),
  );

  constructor() {
    super();
    const card = html("ha-card", {}, html("div", { class: "content" }, this.#top, this.#charts));
    this.attachShadow({ mode: "open" }).append(html("style", {}, STYLES), card);
  }

  /** @param {Partial<Config>} config */
  setConfig(config) {
    const before = this.#config;
    this.#config = readConfig(config);
    if (!before || before.config_entry_id !== config.config_entry_id) {
      [this.#state, this.#shown] = [{ problem: "loading" }, undefined];
      this.#follow();
    }
    this.#draw();
  }

  // Set on every state change in the house, so it does next to nothing unless the user's profile changed.
  /** @param {Hass} hass */
  set hass(hass) {
    this.#hass = hass;
    this.toggleAttribute("dark", Boolean(hass.themes?.darkMode));
    const wanted = preferences(hass);
    const changed = JSON.stringify(wanted) !== this.#preferences;
    if (changed) {
      this.#preferences = JSON.stringify(wanted);
      this.#format = formatter(wanted);
      this.#draw();
    }
    if (changed || hass.connection !== this.#connection) {
      this.#connection = hass.connection;
      this.#follow();
    }
  }

  connectedCallback() {
    this.#follow();
  }

  disconnectedCallback() {
    this.#follow();
  }

  getCardSize() {
    return 22;
  }

  getGridOptions() {
    return { columns: "full", min_columns: 9 };
  }

  #follow() {
    this.#stopFollowing?.();
    this.#stopFollowing = undefined;
    if (!this.isConnected || !this.#config || !this.#connection || !this.#hass) return;
    const { language, firstWeekday } = preferences(this.#hass);
    const config_entry_id = this.#config.config_entry_id || undefined;
    const fields = { config_entry_id, language, first_weekday: firstWeekday };
    this.#stopFollowing = follow(this.#connection, fields, (state) => {
      this.#state = state;
      if (!PASSING.includes(state.problem ?? "")) this.#shown = state.now && state;
      this.#draw();
    });
  }

  #draw() {
    const [config, format, state, shown] = [this.#config, this.#format, this.#state, this.#shown];
    if (!config || !format || !state) return;
    const title = String(config.title || shown?.title || "Varbitrage");
    show(this.#top, header(title, state.now, format), summary(state, format));
    this.#charts.hidden = !shown;
    if (!shown) return;
    this.#charts.classList.toggle("stale", shown !== state);
    this.#charts.inert = shown !== state;
    const { now } = shown;
    const control = config.hide.includes("controls") ? null : now.control;
    show(this.#figures, figures(now, format));
    show(this.#savings, !config.hide.includes("savings") && savings(now, format));
    this.#plan.update(shown, !config.hide.includes("plan"), format);
    this.#controls.update(now, control, format);
    this.#devices.update(now, !config.hide.includes("devices"), Boolean(control), format);
    this.#jobs.update(now, control, format);
    this.#charts.classList.toggle("with-plan", !this.#plan.element.hidden);
    this.#timeline.update(shown, config, format);
    this.#side.hidden = !shown.now.converter || config.hide.includes("converter");
    this.#charts.classList.toggle("with-side", !this.#side.hidden);
    this.#side.replaceChildren(...(this.#side.hidden ? [] : converterPlane(shown.now, format)));
  }
}
