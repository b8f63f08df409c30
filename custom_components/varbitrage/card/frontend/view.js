// The stretch of time that the timeline shows, and where each time falls on it.

import { clamp } from "./dom.js";

/** @import { Column, Config, Format, Series, Step } from "./types.js" */

const AXIS_WIDTH = 34;
const HOUR_LABEL_WIDTH = 48;
const HOUR_SPACINGS = [1, 2, 3, 4, 6, 12, 24];

/**
 * Returns the local full hours to label, as far apart as their labels need.
 * @param {number} start
 * @param {number} end
 * @param {number} stepS
 * @param {number} pixelsPerHour
 * @param {Format} format
 */
function hoursBetween(start, end, stepS, pixelsPerHour, format) {
  const spacing = HOUR_SPACINGS.find((hours) => hours * pixelsPerHour >= HOUR_LABEL_WIDTH) ?? 24;
  const hours = [];
  for (let time = start; time < end; time += stepS) {
    const minute = format.minuteOfDay(time);
    if (minute % (spacing * 60) === 0) hours.push({ time, midnight: minute === 0 });
  }
  return hours;
}

/**
 * Returns the view of `series` at this width, or nothing if there are no steps to show.
 * @param {Series} series
 * @param {number} nowS
 * @param {Config} config
 * @param {number} width
 * @param {Format} format
 */
export function viewOf(series, nowS, config, width, format) {
  const { start_s, step_s, planned_from, columns } = series;
  const perHour = 3600 / step_s;
  const known = columns.load_kw.findIndex((value) => value != null);
  const first = Math.max(planned_from - Math.round(config.hours_back * perHour), known);
  const last = Math.min(
    planned_from + Math.round(config.hours_ahead * perHour),
    columns.buy.length,
  );
  if (known < 0 || first >= last) return undefined;

  /** @param {number} step */
  const timeOf = (step) => start_s + step * step_s;
  const [start, end] = [timeOf(first), timeOf(last)];
  const scale = (width - AXIS_WIDTH) / (end - start);
  return {
    width,
    left: AXIS_WIDTH,
    first,
    last: last - 1,
    end,
    now: clamp(nowS, start, end),
    publishedUntil: series.published_until_s ?? Infinity,
    hours: hoursBetween(start, end, step_s, scale * 3600, format),
    timeOf,
    /** @param {number} time */
    x: (time) => AXIS_WIDTH + (time - start) * scale,
    /** @param {number} x */
    stepAt: (x) => first + Math.floor((x - AXIS_WIDTH) / scale / step_s),

    /**
     * Returns a column's known steps, in runs that its gaps keep apart.
     * @param {Column} column
     */
    steps(column) {
      /** @type {Step[][]} */
      const runs = [[]];
      for (let step = first; step < last; step += 1) {
        const [value, planned] = [columns[column][step], step >= planned_from];
        if (value == null) runs.push([]);
        else runs.at(-1)?.push({ start: timeOf(step), end: timeOf(step + 1), value, planned });
      }
      return runs;
    },
  };
}
