// Builds elements. Strings become text nodes, never markup, so that a user's text stays text.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** Returns an HTML element. Children may be nested in arrays; falsy ones are left out. */
export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

/** Returns an SVG element, likewise. */
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Returns a legend entry: a swatch in the style of `classes`, a name and perhaps a value. */
export const legendEntry = (classes, name, value) =>
  html("span", { class: "entry" }, html("i", { class: `swatch ${classes}` }), name, value);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
