// The card: it holds the subscription and puts the parts together.

import { configForm, readConfig } from "./config.js";
import { converterPlane } from "./converter.js";
import { html, show } from "./dom.js";
import { follow } from "./feed.js";
import { formatter, preferences } from "./format.js";
import { STYLES } from "./styles.js";
import { figures, header, summary } from "./summary.js";
import { Timeline } from "./timeline.js";

/** @import { Config, Connection, Data, Format, Hass, State } from "./types.js" */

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
  #top = html("div", {});
  #figures = html("dl", {});
  #side = html("div", { class: "side" });
  #timeline = new Timeline();
  #charts = html("div", { class: "charts" }, this.#figures, this.#timeline.element, this.#side);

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

  // Set on every state change in the house, so it does nothing unless the user's profile changed.
  /** @param {Hass} hass */
  set hass(hass) {
    this.toggleAttribute("dark", Boolean(hass.themes?.darkMode));
    const wanted = preferences(hass);
    if (JSON.stringify(wanted) !== this.#preferences) {
      this.#preferences = JSON.stringify(wanted);
      this.#format = formatter(wanted);
      this.#draw();
    }
    if (hass.connection !== this.#connection) {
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
    return 15;
  }

  getGridOptions() {
    return { columns: "full", min_columns: 9 };
  }

  #follow() {
    this.#stopFollowing?.();
    this.#stopFollowing = undefined;
    if (!this.isConnected || !this.#config || !this.#connection) return;
    this.#stopFollowing = follow(this.#connection, this.#config.config_entry_id, (state) => {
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
    this.#figures.replaceChildren(...figures(shown.now, format));
    this.#timeline.update(shown, config, format);
    this.#side.hidden = !shown.now.converter || config.hide.includes("converter");
    this.#charts.classList.toggle("with-side", !this.#side.hidden);
    this.#side.replaceChildren(...(this.#side.hidden ? [] : converterPlane(shown.now, format)));
  }
}
