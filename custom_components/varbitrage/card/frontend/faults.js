// Each fault in plain words, with links to where it is put right.

import { button, html, pageLink } from "./dom.js";

/** @import { Fault, Format, Now } from "./types.js" */

const REPAIRS = "/config/repairs";
const SETTINGS = "/config/integrations/integration/varbitrage";

/**
 * Returns the link to the integration's page, which only an administrator can open.
 * @param {Now} now
 * @param {Format} format
 * @param {string} key
 */
export const settingsLink = (now, { text }, key) =>
  now.is_admin && pageLink(SETTINGS, `${key} settings`, text("open_settings"));

/**
 * @param {Fault} fault
 * @param {Now} now
 * @param {Format} format
 */
function faultBox({ kind, subject, entity_name, title, text: words, has_repair }, now, format) {
  const { text } = format;
  const key = `${kind} ${subject}`;
  /** @param {Event} event */
  const showEntity = ({ target }) => {
    const detail = { entityId: subject };
    target?.dispatchEvent(
      new CustomEvent("hass-more-info", { detail, composed: true, bubbles: true }),
    );
  };
  return html(
    "li",
    {},
    html("h3", {}, entity_name ? title.replace(subject, () => entity_name) : title),
    words.split("\n\n").map((paragraph) => html("p", {}, paragraph)),
    html(
      "div",
      { class: "links" },
      entity_name &&
        button(`${key} entity`, text("show_entity", { name: entity_name }), showEntity, {
          class: "link",
        }),
      settingsLink(now, format, key),
      has_repair && now.is_admin && pageLink(REPAIRS, `${key} repair`, text("open_repairs")),
    ),
  );
}

/**
 * Returns the list of faults, if there are any.
 * @param {Now} now
 * @param {Format} format
 */
export const faultList = (now, format) =>
  now.faults.length &&
  html(
    "ul",
    { class: "faults" },
    now.faults.map((fault) => faultBox(fault, now, format)),
  );
