import de from "./strings/de.js";
import en from "./strings/en.js";
import es from "./strings/es.js";
import it from "./strings/it.js";
import pt from "./strings/pt.js";

const LANGUAGES = { de, en, es, it, pt };

/** Returns a function from a key and its {placeholders} to text in a language, or in English. */
export function translator(language) {
  const strings = { ...en, ...LANGUAGES[language.split("-")[0]] };
  return (key, values = {}) => strings[key]?.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}
