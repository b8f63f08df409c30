// What each panel of the timeline shows. A trace's `column` names both a series and a figure of
// the present; its `kind` is how it is drawn, and its `colour` a class in the style sheet.

/** @import { Column, Now, Panel, Series, Trace } from "./types.js" */

/**
 * @param {Column} column
 * @param {Trace["name"]} name
 * @param {Trace["kind"]} kind
 * @param {string} colour
 * @param {Trace["unit"]} unit
 * @returns {Trace}
 */
const trace = (column, name, kind, colour, unit) => ({ column, name, kind, colour, unit });

/** @param {Series["columns"]} columns */
function sellDiffers({ buy, sell }) {
  return sell.some((price, step) => price && price !== buy[step]);
}

/**
 * Returns the panels that this home has something for.
 * @param {Now} now
 * @param {Series} series
 * @returns {Panel[]}
 */
export function panelsFor(now, series) {
  const batteryQ = now.has_reactive && now.has_battery;
  const solarQ = now.has_reactive && now.has_solar_kvar;
  return [
    {
      id: "price",
      name: "price_per_kwh",
      height: 76,
      traces: [
        trace("buy", "buy", "stairs", "price", "price"),
        sellDiffers(series.columns) && trace("sell", "sell", "thin-stairs", "muted", "price"),
      ],
    },
    {
      id: "battery",
      name: now.has_battery ? "battery" : "solar_inverter",
      height: 88,
      traces: [
        now.has_battery && trace("battery_kw", "power", "bars", "flow", "kw"),
        now.has_battery && trace("asked_kw", "asked_rest", "asked", "ink", "kw"),
        batteryQ && trace("battery_kvar", "reactive", "line", "reactive", "kvar"),
        solarQ && trace("solar_kvar", "solar_reactive", "line", "solar", "kvar"),
      ],
    },
    {
      id: "soc",
      height: 48,
      range: [0, 100],
      traces: [now.has_battery && trace("soc", null, "level", "level", "percent")],
    },
    {
      id: "home",
      height: 64,
      traces: [
        now.has_pv && trace("pv_kw", "pv", "area", "solar", "kw"),
        now.loads.length > 0 && trace("flexible_kw", "flexible", "thin-stairs", "flexible", "kw"),
        trace("load_kw", "load", "line", "ink", "kw"),
      ],
    },
    {
      id: "power_factor",
      height: 76,
      limit: now.pf_limit,
      traces: [
        now.has_reactive && trace("uncorrected_pf", "uncorrected", "line", "muted", "factor"),
        now.has_reactive && trace("corrected_pf", "corrected", "line", "reactive", "factor"),
      ],
    },
  ]
    .map((panel) => ({ name: panel.id, ...panel, traces: panel.traces.filter((each) => !!each) }))
    .filter((panel) => panel.traces.length);
}
