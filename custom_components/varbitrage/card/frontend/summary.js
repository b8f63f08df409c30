// The top of the card: the status, why the battery is doing this now, and the main figures.

import { html } from "./dom.js";
import { faultList, settingsLink } from "./faults.js";
import { direction, doesAsAsked, isFollowed, standing } from "./standing.js";

/** @import { Data, Format, Now, Series, State } from "./types.js" */

const STRAY_KVAR = 0.1;

/**
 * @param {string} title
 * @param {Now | undefined} now
 * @param {Format} format
 */
export function header(title, now, { text }) {
  const name = now && standing(now);
  const chip = name && html("span", { class: `chip ${name}` }, text(`status_${name}`));
  return html("header", {}, html("h2", {}, title), chip);
}

/**
 * Returns the peak that the present period of the plan is for, if it is dearer than now.
 * @param {Series} series
 * @param {Now} now
 */
function comingPeak({ plan }, now) {
  const purpose = plan?.periods.find(({ end_s }) => end_s > now.time_s)?.purpose;
  const { kind, price = 0, time_s = 0 } = purpose ?? {};
  return kind === "peak" && price > (now.buy ?? 0) ? { buy: price, time_s } : undefined;
}

/**
 * @param {Data} data
 * @param {Format} format
 */
function why({ now, series }, format) {
  const { text } = format;
  if (now.status === "fault" || now.status === "manual") return text(`why_${now.status}`);
  const later = comingPeak(series, now);
  const isFact = isFollowed(now) && doesAsAsked(now);
  const figures = {
    power: format.kw(Math.abs((isFact ? now.measured_kw : null) ?? now.battery_kw)),
    reactive: format.kvar(Math.abs(now.solar_kvar)),
    buy: format.price(now.buy),
    sell: format.price(now.sell),
    later_price: later && format.price(later.buy),
    later_time: later && format.time(later.time_s),
  };
  const key = `why_${now.reason === "no_battery" && !now.solar_kvar ? "no_need" : now.reason}`;
  const sentence = (later && text(`${key}_later`, figures)) || text(key, figures);
  if (isFact || now.reason === "no_plan" || (now.enabled && !now.has_battery)) return sentence;
  const clause = sentence.charAt(0).toLowerCase() + sentence.slice(1);
  const wording = now.enabled ? (now.following === "watching" ? "if_followed" : "asked") : "would";
  return [measured(now, format), text(wording, { sentence: clause })].join(" ").trim();
}

/**
 * Returns the sentence on what the battery is measured to do, if that is known.
 * @param {Now} now
 * @param {Format} format
 */
function measured({ has_battery, measured_kw }, { text, kw }) {
  if (!has_battery || measured_kw == null) return "";
  return text(`measured_${direction(measured_kw)}`, { power: kw(Math.abs(measured_kw)) });
}

/**
 * @param {string} name
 * @param {string} value
 * @param {boolean} [low]
 */
function figure(name, value, low) {
  return html("div", low ? { class: "low" } : {}, html("dt", {}, name), html("dd", {}, value));
}

// While the battery covers the home, the meter's few stray var make any power factor.
/** @param {Now} now */
function isWorryinglyLow({ corrected_pf, pf_limit, grid_kvar }) {
  return (
    corrected_pf != null && corrected_pf < pf_limit - 0.005 && Math.abs(grid_kvar ?? 0) > STRAY_KVAR
  );
}

/**
 * Returns the main figures.
 * @param {Now} now
 * @param {Format} format
 */
export function figures(now, format) {
  const { text } = format;
  const low = isWorryinglyLow(now);
  return [
    figure(text("price"), format.price(now.buy)),
    now.has_battery && figure(text("battery"), format.percent(now.soc)),
    now.has_reactive && figure(text("power_factor"), format.factor(now.corrected_pf), low),
  ].filter((each) => !!each);
}

/**
 * Returns the sentence on why, a note on the status and the faults, or else what keeps the data away.
 * @param {State} state
 * @param {Format} format
 */
export function summary(state, format) {
  const { now, problem } = state;
  if (problem != null) return [html("p", { class: "problem" }, format.text(`problem_${problem}`))];
  const name = standing(now);
  const topic = name === "watching" && now.control?.untried ? "untried" : name;
  const note = now.has_battery || name === now.status ? format.text(`note_${topic}`) : "";
  const needsSetUp =
    name === "off" ? now.control?.untried : name !== now.status && !now.faults.length;
  const link = needsSetUp && settingsLink(now, format, "note");
  return [
    html("p", { class: "why" }, why(state, format)),
    note && html("p", { class: "note" }, note, " ", link),
    faultList(now, format),
  ];
}
