// The converter's operating point on its P-Q circle, with the power factor cone: the paper's
// Fig. 3, seen from the converter. The circle stays put, and the cone's apex lies at the P and Q
// that would bring the meter to zero.

import { html, legendEntry, svg } from "./dom.js";

/** @import { Child, Converter, Format, Now, Translate } from "./types.js" */

const RADIUS = 84;
const EDGE = 116;
const FAR = 1e4;

/**
 * @param {Converter} converter
 * @param {number} scale
 */
function regions(converter, scale) {
  const { min_kw, max_kw, max_kvar, rest_kw, rest_kvar, ratio } = converter;
  const [x, y, spread] = [-rest_kw * scale, rest_kvar * scale, FAR * ratio];
  const cone = [1, -1].map((side) => `M${x},${y}l${side * FAR},${-spread}v${2 * spread}Z`).join("");
  const [left, right, reach] = [min_kw, max_kw, max_kvar].map((value) => value * scale);
  const limits = `M${left},${-reach}H${right}V${reach}H${left}Z`;
  /** @type {(id: string, ...children: Child[]) => SVGElement} */
  const clipped = (id, ...children) => svg("g", { "clip-path": `url(#${id})` }, children);
  return [
    svg("clipPath", { id: "circle" }, svg("circle", { r: RADIUS })),
    svg("clipPath", { id: "limits" }, svg("path", { d: limits })),
    svg("clipPath", { id: "frame" }, svg("circle", { r: RADIUS + 14 })),
    clipped("frame", svg("path", { class: "cone", d: cone })),
    clipped(
      "circle",
      svg("path", { class: "reach", d: limits }),
      clipped("limits", svg("path", { class: "allowed", d: cone })),
    ),
    svg("circle", { class: "rim", r: RADIUS }),
  ];
}

/**
 * @param {Translate} text
 * @param {boolean} hasBattery
 */
function axes(text, hasBattery) {
  const at = EDGE - 8;
  /** @type {(name: string, transform: string) => SVGElement} */
  const label = (name, transform) => svg("text", { class: "side-label", transform }, text(name));
  return [
    svg("path", { class: "grid", d: `M${-RADIUS},0H${RADIUS}M0,${-RADIUS}V${RADIUS}` }),
    label("absorbs", `translate(0 ${-at})`),
    label("supplies", `translate(0 ${at})`),
    label(hasBattery ? "discharge" : "pv", `translate(${-at} 0) rotate(-90)`),
    hasBattery && label("charge", `translate(${at} 0) rotate(90)`),
  ];
}

/**
 * Returns the heading, the diagram and its legend.
 * @param {Now} now
 * @param {Format} format
 */
export function converterPlane(now, format) {
  if (!now.converter) return [];
  const { text } = format;
  const { kva, kw, kvar } = now.converter;
  const scale = RADIUS / kva;
  const [cx, cy] = [kw * scale, -kvar * scale];
  const usage = format.percent((100 * Math.hypot(kw, kvar)) / kva);
  const point = `${format.kw(kw)}, ${format.kvar(kvar)}`;
  const diagram = svg(
    "svg",
    { viewBox: `${-EDGE} ${-EDGE} ${2 * EDGE} ${2 * EDGE}`, role: "img", "aria-label": point },
    regions(now.converter, scale),
    axes(text, now.has_battery),
    svg("path", { class: "arm", d: `M0,0L${cx},${cy}` }),
    svg("circle", { class: "point", cx, cy, r: 6 }),
  );
  const legend = html(
    "div",
    { class: "legend" },
    legendEntry("reactive dot", html("span", {}, text("operating_point"), html("b", {}, point))),
    legendEntry("good block", text("cone", { limit: format.factor(now.pf_limit) })),
    legendEntry("muted ring", text("rating", { rating: format.kva(kva), usage })),
  );
  return [html("h3", {}, text("converter")), html("div", { class: "plane" }, diagram, legend)];
}
