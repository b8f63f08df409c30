// What was saved today, this week and this month. Varbitrage's own gain leads.

import { html } from "./dom.js";
import { isFollowed } from "./standing.js";

/** @import { Format, Now } from "./types.js" */

const PERIODS = /** @type {const} */ (["today", "week", "month"]);
const BASELINES = /** @type {const} */ (["over_rule", "over_idle"]);

/**
 * Returns the savings, but only while the battery follows: otherwise they are not Varbitrage's.
 * @param {Now} now
 * @param {Format} format
 */
export function savings(now, { text, money }) {
  const all = now.savings;
  if (!isFollowed(now) || all === undefined) return null;
  if (!all) return html("p", { class: "note" }, text("no_statistics"));
  return BASELINES.map((name) => {
    const figures = PERIODS.map((period) =>
      html(
        "div",
        {},
        html("dt", {}, text(period)),
        html("dd", {}, money(all[name]?.[period] ?? null)),
      ),
    );
    return html("div", { class: name }, html("h3", {}, text(name)), html("dl", {}, figures));
  });
}
