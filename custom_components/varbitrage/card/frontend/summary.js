// The top of the card: the status, why the battery is doing this now, and the main figures.

import { html } from "./dom.js";

const IDLE_KW = 0.05;
const STRAY_KVAR = 0.1;
const LOOKAHEAD_STEPS = 96;

export function header(title, now, { text }) {
  const chip = now && html("span", { class: `chip ${now.status}` }, text(`status_${now.status}`));
  return html("header", {}, html("h2", {}, title), chip);
}

/** Returns the dearest coming step in which the plan discharges, if it is dearer than now. */
function dearestDischarge({ columns, planned_from, start_s, step_s }, now) {
  let best;
  const end = Math.min(columns.buy.length, planned_from + LOOKAHEAD_STEPS);
  for (let step = planned_from + 1; step < end; step += 1) {
    if (columns.battery_kw[step] < -IDLE_KW && columns.buy[step] > (best?.buy ?? now.buy)) {
      best = { buy: columns.buy[step], time_s: start_s + step * step_s };
    }
  }
  return best;
}

function why({ now, series }, format) {
  const { text } = format;
  if (now.status === "fault" || now.status === "manual") return text(`why_${now.status}`);
  const later = dearestDischarge(series, now);
  const figures = {
    power: format.kw(Math.abs(now.battery_kw)),
    reactive: format.kvar(Math.abs(now.solar_kvar)),
    buy: format.price(now.buy),
    sell: format.price(now.sell),
    later_price: later && format.price(later.buy),
    later_time: later && format.time(later.time_s),
  };
  const key = `why_${now.reason === "no_battery" && !now.solar_kvar ? "no_need" : now.reason}`;
  const sentence = (later && text(`${key}_later`, figures)) || text(key, figures);
  if (now.enabled || now.reason === "no_plan") return sentence;
  return text("would", { sentence: sentence[0].toLowerCase() + sentence.slice(1) });
}

function figure(name, value, low) {
  return html("div", low ? { class: "low" } : {}, html("dt", {}, name), html("dd", {}, value));
}

// While the battery covers the home, the meter's few stray var make any power factor.
function isWorryinglyLow({ corrected_pf, pf_limit, grid_kvar }) {
  return (
    corrected_pf != null && corrected_pf < pf_limit - 0.005 && Math.abs(grid_kvar) > STRAY_KVAR
  );
}

/** Returns the main figures. */
export function figures(now, format) {
  const { text } = format;
  const low = isWorryinglyLow(now);
  return [
    figure(text("price"), format.price(now.buy)),
    now.has_battery && figure(text("battery"), format.percent(now.soc)),
    now.has_reactive && figure(text("power_factor"), format.factor(now.corrected_pf), low),
    now.has_battery && figure(text("saved"), format.money(now.saving)),
  ].filter(Boolean);
}

/** Returns the sentence on why and a note on the status, or else what keeps the data away. */
export function summary(state, format) {
  const { now, problem } = state;
  if (problem) return [html("p", { class: "problem" }, format.text(`problem_${problem}`))];
  const note = format.text(`note_${now.status}`);
  const sentence = html("p", { class: "why" }, why(state, format));
  return note ? [sentence, html("p", { class: "note" }, note)] : [sentence];
}
