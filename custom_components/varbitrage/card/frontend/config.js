// The card's options, and the form that edits them.

import { translator } from "./translate.js";

/** @import { Config } from "./types.js" */

const HOURS = { hours_back: { min: 0, max: 24 }, hours_ahead: { min: 1, max: 36 } };
export const SECTIONS = [
  "plan",
  "savings",
  "controls",
  "devices",
  "price",
  "battery",
  "soc",
  "home",
  "power_factor",
  "converter",
];
/** @type {Record<string, unknown>} */
const DEFAULTS = { hours_back: 6, hours_ahead: 24, hide: [] };

const pageText = () => translator(document.documentElement.lang);

/**
 * Returns the options with their defaults, or throws an error that names the bad one.
 * @param {object} given
 */
export function readConfig(given) {
  /** @type {Record<string, unknown>} */
  const config = { ...given };
  for (const [name, value] of Object.entries(DEFAULTS)) config[name] ??= value;
  for (const [name, { min, max }] of Object.entries(HOURS)) {
    if (typeof config[name] !== "number" || !(config[name] >= min && config[name] <= max)) {
      throw new Error(pageText()("error_range", { name, min, max }));
    }
  }
  if (!Array.isArray(config.hide) || config.hide.some((name) => !SECTIONS.includes(name))) {
    throw new Error(pageText()("error_list", { name: "hide", choices: SECTIONS.join(", ") }));
  }
  return /** @type {typeof config & Config} */ (config);
}

/** Returns the visual editor, as a form that Home Assistant draws. */
export function configForm() {
  const text = pageText();
  const hours = Object.entries(HOURS).map(([name, range]) => ({
    name,
    default: DEFAULTS[name],
    selector: { number: { ...range, mode: "box", unit_of_measurement: "h" } },
  }));
  const options = SECTIONS.map((value) => ({ value, label: text(value) }));
  return {
    schema: [
      { name: "title", selector: { text: {} } },
      { name: "config_entry_id", selector: { config_entry: { integration: "varbitrage" } } },
      { name: "", type: "grid", schema: hours },
      { name: "hide", selector: { select: { multiple: true, mode: "list", options } } },
    ],
    /** @param {{name: string}} field */
    computeLabel: ({ name }) => text(`option_${name}`),
    /** @param {{name: string}} field */
    computeHelper: ({ name }) => text(`help_${name}`),
  };
}
