import de from "./strings/de.js";
import en from "./strings/en.js";
import es from "./strings/es.js";
import it from "./strings/it.js";
import pt from "./strings/pt.js";

/** @import { Translate } from "./types.js" */

/** @type {Record<string, Record<string, string>>} */
const LANGUAGES = { de, en, es, it, pt };

/**
 * Returns a function from a key and its {placeholders} to text in a language, or in English.
 * @param {string} language
 * @returns {Translate}
 */
export function translator(language) {
  /** @type {Record<string, string | undefined>} */
  const strings = { ...en, ...LANGUAGES[language.split("-")[0]] };
  return (key, values = {}) =>
    strings[key]?.replace(/\{(\w+)\}/g, (_, name) => String(values[name])) ?? "";
}
