// The plan in words: the next few periods, and on demand the later ones and every step.

import { Disclosure } from "./disclosure.js";
import { html, show } from "./dom.js";
import { isFollowed } from "./standing.js";

/** @import { Data, Format, Period, Plan, Purpose, Series } from "./types.js" */

const FIRST_PERIODS = 5;
const PARTS_OF_DAY = { night: 5, morning: 11, day: 16, evening: 23 };
/** @type {Record<string, string | undefined>} */
const COLOURS = {
  charge: "charge",
  store: "solar",
  forced_charge: "charge",
  cover: "discharge",
  shave: "discharge",
  sell: "discharge",
  forced_discharge: "discharge",
};

/**
 * Returns a price, marked if any of it is a forecast.
 * @param {number | undefined} price
 * @param {number} untilS
 * @param {Series} series
 * @param {Format} format
 */
function priced(price, untilS, series, format) {
  const text = format.price(price ?? null);
  const isKnown = untilS <= (series.published_until_s ?? Infinity);
  return isKnown ? text : format.text("about", { price: text });
}

/**
 * @param {Purpose} purpose
 * @param {Data} data
 * @param {Format} format
 */
function purposeText({ kind, time_s = 0, price }, { now, series }, format) {
  const hour = format.minuteOfDay(time_s) / 60;
  const part = Object.entries(PARTS_OF_DAY).find(([, end]) => hour < end)?.[0] ?? "night";
  return format.text(kind === "peak" ? `for_${part}` : `for_${kind}`, {
    time: format.when(time_s, now.time_s),
    price: priced(price, time_s + 1, series, format),
  });
}

/**
 * @param {Period} period
 * @param {Data} data
 * @param {Format} format
 */
function periodLine({ activity, start_s, end_s, soc, price, purpose }, data, format) {
  const { text } = format;
  const nowS = data.now.time_s;
  const span = text("span", {
    start: start_s <= nowS ? text("now") : format.when(start_s, nowS),
    end: format.when(end_s, Math.max(start_s, nowS)),
  });
  const words = text(`plan_${activity}`, {
    soc: format.percent(soc),
    price: priced(price, end_s, data.series, format),
    purpose: purpose && purposeText(purpose, data, format),
  });
  return html(
    "li",
    { class: COLOURS[activity] ?? "muted" },
    html("b", {}, span, ":"),
    " ",
    html("span", {}, words),
  );
}

/**
 * @param {Plan} plan
 * @param {Data} data
 * @param {Format} format
 */
function stepsTable({ edges_s, activities, columns }, { now, series }, format) {
  const { text } = format;
  const headings = ["time", "activity", "level", "buy", "sell", "battery", "grid"];
  const rows = activities.map((activity, step) => {
    const [start, end] = [edges_s[step], edges_s[step + 1]];
    const mark = end > (series.published_until_s ?? Infinity) ? "≈" : "";
    const cells = [
      text(`step_${activity}`),
      format.percent(columns.soc[step]),
      mark + format.price(columns.buy[step]),
      mark + format.price(columns.sell[step]),
      format.kw(columns.battery_kw[step]),
      format.kw(columns.grid_kw[step]),
    ].map((cell) => html("td", {}, cell));
    const time = html("th", { scope: "row" }, format.when(start, now.time_s));
    return end > now.time_s && html("tr", {}, time, cells);
  });
  const head = headings.map((name) => html("th", { scope: "col" }, text(name)));
  const caption = html("caption", {}, html("p", {}, text("steps_note")));
  return html(
    "table",
    {},
    caption,
    html("thead", {}, html("tr", {}, head)),
    html("tbody", {}, rows),
  );
}

export class PlanInWords {
  #next = html("div", {});
  #later = new Disclosure("later");
  element = html("div", { class: "plan" }, this.#next, this.#later.element);
  // It is never replaced, so that it keeps its place while the plan is renewed.
  #scroller = html("div", { class: "scroller", tabindex: 0, role: "region" });
  steps = new Disclosure("steps", this.#scroller);

  /**
   * @param {Data} data
   * @param {boolean} wanted
   * @param {Format} format
   */
  update(data, wanted, format) {
    const { now, series } = data;
    const { text } = format;
    const plan = wanted ? series.plan : null;
    this.element.hidden = this.steps.element.hidden = !plan;
    if (!plan) return;
    const periods = plan.periods.filter(({ end_s }) => end_s > now.time_s);
    /** @param {Period[]} some */
    const list = (some) =>
      html(
        "ol",
        {},
        some.map((period) => periodLine(period, data, format)),
      );
    const heading = html("h3", {}, text(isFollowed(now) ? "plan" : "plan_unfollowed"));
    show(this.#next, heading, list(periods.slice(0, FIRST_PERIODS)));
    this.#later.element.hidden = periods.length <= FIRST_PERIODS;
    this.#later.update(text("later_periods"), () => list(periods.slice(FIRST_PERIODS)));
    this.#scroller.ariaLabel = text("all_steps");
    this.steps.update(text("all_steps"), () => stepsTable(plan, data, format));
  }
}
