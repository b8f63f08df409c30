// Words, numbers and times as the user's Home Assistant profile asks for them.

import { translator } from "./translate.js";

/** @import { Figure, Hass, Preferences } from "./types.js" */

/** @type {Record<string, string | undefined>} */
const NUMBER_LOCALES = {
  comma_decimal: "en-US",
  decimal_comma: "de",
  space_comma: "fr",
  quote_decimal: "de-CH",
  none: "en-US",
};
const UNKNOWN = "–";
const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
// Within this long, a time of day cannot be taken for another day's.
const SOON_S = 12 * 3600;

/**
 * Returns the day on which the user's week starts. Monday is 0.
 * @param {Hass["locale"]} locale
 */
function firstWeekday({ first_weekday, language }) {
  if (WEEKDAYS.includes(first_weekday)) return WEEKDAYS.indexOf(first_weekday);
  /** @type {Intl.Locale & {weekInfo?: {firstDay: number}, getWeekInfo?(): {firstDay: number}}} */
  const locale = new Intl.Locale(language);
  return ((locale.getWeekInfo?.() ?? locale.weekInfo)?.firstDay ?? 1) - 1;
}

/**
 * Returns everything in `hass` that formatting depends on.
 * @param {Hass} hass
 */
export const preferences = ({ locale, config }) => ({
  language: locale.language,
  numberFormat: locale.number_format,
  timeFormat: locale.time_format,
  timeZone: locale.time_zone === "server" ? config.time_zone : undefined,
  currency: config.currency,
  firstWeekday: firstWeekday(locale),
});

/** @param {Preferences} wanted */
function usesTwelveHours({ language, timeFormat }) {
  if (timeFormat === "12" || timeFormat === "24") return timeFormat === "12";
  const locale = timeFormat === "system" ? undefined : language;
  return new Intl.DateTimeFormat(locale, { hour: "numeric" }).resolvedOptions().hour12;
}

/** @param {Preferences} wanted */
function numberFormats({ language, numberFormat, currency }) {
  const locale = numberFormat === "system" ? undefined : (NUMBER_LOCALES[numberFormat] ?? language);
  /**
   * @param {number} least
   * @param {number} most
   * @param {Intl.NumberFormatOptions} [options]
   * @returns {(value: Figure) => string}
   */
  const make = (least, most, options, suffix = "") => {
    const { format } = new Intl.NumberFormat(locale, {
      minimumFractionDigits: least,
      maximumFractionDigits: most,
      signDisplay: "negative",
      useGrouping: numberFormat !== "none",
      ...options,
    });
    return (value) => (value == null ? UNKNOWN : format(value).replace("-", "−") + suffix);
  };
  /** @type {Intl.NumberFormatOptions} */
  const inCurrency = { style: "currency", currency, currencyDisplay: "narrowSymbol" };
  /** @param {string} unit */
  const inUnit = (unit) => make(0, 0, { style: "unit", unit, unitDisplay: "short" });
  const [inMinutes, inHours] = [inUnit("minute"), inUnit("hour")];
  return {
    /** @param {number} minutes */
    duration: (minutes) => (minutes < 60 ? inMinutes(minutes) : inHours(minutes / 60)),
    axis: make(0, 3),
    factor: make(2, 2),
    kw: make(1, 2, {}, "\u00a0kW"),
    kwh: make(0, 1, {}, "\u00a0kWh"),
    kvar: make(1, 2, {}, "\u00a0kvar"),
    kva: make(0, 1, {}, "\u00a0kVA"),
    percent: make(0, 0, { style: "unit", unit: "percent" }),
    money: make(2, 2, inCurrency),
    price: make(2, 3, inCurrency),
  };
}

/** @param {Preferences} wanted */
function timeFormats(wanted) {
  const { language, timeZone } = wanted;
  const twelve = usesTwelveHours(wanted);
  /** @type {(locale: string, options: Intl.DateTimeFormatOptions) => (seconds: number) => string} */
  const make = (locale, options) => {
    const { format } = new Intl.DateTimeFormat(locale, { timeZone, ...options });
    return (seconds) => format(seconds * 1000);
  };
  /** @type {Intl.DateTimeFormatOptions} */
  const clock = {
    hour: twelve ? "numeric" : "2-digit",
    minute: "2-digit",
    hourCycle: twelve ? "h12" : "h23",
  };
  const wall = make("en-GB", { ...clock, hourCycle: "h23" });
  const [time, date] = [make(language, clock), make("en-GB", {})];
  const dayAndTime = make(language, { weekday: "short", ...clock });
  const dateAndTime = make(language, { day: "numeric", month: "short", ...clock });
  return {
    time,
    /**
     * Returns a time with as much of its day as is needed, seen from another.
     * @param {number} seconds
     * @param {number} fromS
     */
    when(seconds, fromS) {
      const apart = Math.abs(seconds - fromS);
      if (apart < SOON_S || date(seconds) === date(fromS)) return time(seconds);
      return (apart < 6 * 86400 ? dayAndTime : dateAndTime)(seconds);
    },
    hour: make(language, twelve ? { ...clock, minute: undefined } : clock),
    day: make(language, { weekday: "short" }),
    dayAndTime,
    /** @param {number} seconds */
    minuteOfDay: (seconds) =>
      wall(seconds)
        .split(":")
        .reduce((total, part) => total * 60 + +part, 0),
  };
}

/**
 * Returns `text` and the number and time formats for these preferences.
 * @param {Preferences} wanted
 */
export const formatter = (wanted) => ({
  text: translator(wanted.language),
  ...numberFormats(wanted),
  ...timeFormats(wanted),
});
