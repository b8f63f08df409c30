// The cars and appliances, and each of several batteries: a line on what it does, and will do.

import { button, html, show } from "./dom.js";

/** @import { Act, Battery, Format, Load, Now } from "./types.js" */

const MOST_SPELLS = 3;
const DRAWING_KW = 0.1;

/**
 * @param {Load} load
 * @param {number} nowS
 * @param {Format} format
 */
function planned({ left_kwh, by_s, spells }, nowS, { text, when, kwh }) {
  if (left_kwh == null || by_s == null) return "";
  const need = text(by_s > nowS ? "load_needs" : "load_overdue", {
    energy: kwh(left_kwh),
    time: when(by_s, nowS),
  });
  const spans = spells.slice(0, MOST_SPELLS).map(([start, end]) =>
    text("span", {
      start: start <= nowS ? text("now") : when(start, nowS),
      end: when(end, Math.max(start, nowS)),
    }),
  );
  if (spells.length > MOST_SPELLS) spans.push("…");
  return spans.length ? `${need} ${text("load_planned", { spans: spans.join(", ") })}` : need;
}

/**
 * Returns what is asked of a load and, where its sensor says otherwise, what it takes.
 * @param {Load} load
 * @param {Format} format
 */
function doing({ why, asked_kw, measured_kw }, { text, kw }) {
  const words = text(why === "no_plan" && !asked_kw ? "load_last_moment" : `load_${why}`, {
    power: kw(asked_kw),
  });
  const apart = Math.abs((measured_kw ?? asked_kw) - asked_kw);
  const differs = apart > Math.max(DRAWING_KW, asked_kw / 5) && why !== "not_drawing";
  return differs ? `${words} ${text("load_takes", { power: kw(measured_kw) })}` : words;
}

/**
 * @param {Battery} battery
 * @param {Format} format
 */
function batteryLine({ name, soc, measured_kw, dropout }, { text, percent, kw }) {
  const power = measured_kw ?? 0;
  const way = Math.abs(power) < DRAWING_KW / 2 ? "rest" : power > 0 ? "charge" : "discharge";
  const state =
    measured_kw != null && text(`own_${way}`, { soc: percent(soc), power: kw(Math.abs(power)) });
  return html(
    "li",
    { class: way === "rest" ? "muted" : way },
    html(
      "div",
      {},
      html("b", {}, name ?? text("first_battery"), ":"),
      " ",
      state,
      dropout && html("p", { class: "error" }, text(`left_out_${dropout}`)),
    ),
  );
}

export class Devices {
  #list = html("ul", {});
  #error = html("p", { class: "error", role: "alert" });
  element = html("div", { class: "devices" }, this.#list, this.#error);
  #act;

  /** @param {Act} act */
  constructor(act) {
    this.#act = act;
  }

  /**
   * @param {Now} now
   * @param {boolean} wanted
   * @param {boolean} mayControl
   * @param {Format} format
   */
  update({ loads, batteries, time_s }, wanted, mayControl, format) {
    this.element.hidden = !wanted || !(loads.length || batteries.length);
    show(
      this.#list,
      batteries.map((battery) => batteryLine(battery, format)),
      loads.map((load) => this.#loadLine(load, time_s, mayControl, format)),
    );
  }

  /**
   * @param {Load} load
   * @param {number} nowS
   * @param {boolean} mayControl
   * @param {Format} format
   */
  #loadLine(load, nowS, mayControl, format) {
    const { kind, entity_id, is_on } = load.switch;
    const action = `switch.turn_${is_on ? "off" : "on"}`;
    const label = format.text(is_on ? `${kind}_off` : kind);
    const press = async () => show(this.#error, await this.#act(action, { entity_id }));
    const needless = kind === "charge_now" && ["unplugged", "done"].includes(load.why);
    const short = format.text("load_short", { energy: format.kwh(load.short_kwh) });
    return html(
      "li",
      { class: load.asked_kw ? "flexible" : "muted" },
      html(
        "div",
        {},
        html("b", {}, load.name, ":"),
        ` ${doing(load, format)} ${planned(load, nowS, format)}`,
        load.short_kwh > 0 && html("p", { class: "error" }, short),
      ),
      mayControl &&
        entity_id &&
        !needless &&
        button(`${entity_id} ${action}`, label, press, { "aria-label": `${load.name}: ${label}` }),
    );
  }
}
