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
 * Returns a button. Its `key` tells it from all others, and must change if its effect does.
 * @param {string} key
 * @param {Child} label
 * @param {(event: Event) => void} onClick
 * @param {Attributes} [attributes]
 */
export function button(key, label, onClick, attributes) {
  const element = html("button", { type: "button", "data-key": key, ...attributes }, label);
  element.addEventListener("click", onClick);
  return element;
}

/**
 * Returns a link to a page of Home Assistant, which opens without loading the frontend again.
 * @param {string} href
 * @param {string} key
 * @param {Child} label
 */
export function pageLink(href, key, label) {
  const element = html("a", { href, "data-key": key }, label);
  element.addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    history.pushState(null, "", href);
    dispatchEvent(new CustomEvent("location-changed", { detail: {} }));
  });
  return element;
}

/**
 * Gives `parent` these children. The card redraws every few seconds, so those that have not changed
 * stay, and the keyboard's focus passes to the new element with the same key.
 * @param {Element} parent
 * @param {...Child} children
 */
export function show(parent, ...children) {
  const focused = parent.querySelector(":focus")?.getAttribute("data-key");
  const [old, wanted] = [[...parent.childNodes], [...html("div", {}, children).childNodes]];
  for (const [index, node] of wanted.entries()) {
    if (!old[index]) parent.append(node);
    else if (!old[index].isEqualNode(node)) old[index].replaceWith(node);
  }
  for (const node of old.slice(wanted.length)) node.remove();
  if (focused && !parent.querySelector(":focus")) focus(parent, focused);
}

/**
 * Moves the keyboard's focus to the element with this key.
 * @param {Element} parent
 * @param {string} key
 */
export function focus(parent, key) {
  const element = parent.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (element instanceof HTMLElement) element.focus({ preventScroll: true });
}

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
