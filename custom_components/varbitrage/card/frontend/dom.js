// Builds elements. Strings become text nodes, never markup, so that a user's text stays text.

/** @import { Attributes, Child } from "./types.js" */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {unknown[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(.../** @type {(Node | string)[]} */ (children.flat(Infinity).filter(Boolean)));
  return element;
}

/**
 * Returns an HTML element. Children may be nested in arrays; falsy ones are left out.
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

/**
 * Returns an SVG element, likewise.
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * Returns a legend entry: a swatch in the style of `classes`, a name and perhaps a value.
 * @param {string} classes
 * @param {Child} name
 * @param {Child} [value]
 */
export const legendEntry = (classes, name, value) =>
  html("span", { class: "entry" }, html("i", { class: `swatch ${classes}` }), name, value);

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
