// A part of the card that opens on demand, and is filled only then.

import { html, show } from "./dom.js";

/** @import { Child } from "./types.js" */

export class Disclosure {
  #label = html("summary", {});
  #body;
  /** @type {() => Child} */
  #content = () => null;

  /**
   * @param {string} name
   * @param {HTMLElement} [body]
   */
  constructor(name, body = html("div", {})) {
    this.#body = body;
    this.element = html("details", { class: name }, this.#label, this.#body);
    // The toggle event comes too late for a Tab that follows at once.
    this.#label.addEventListener("click", () => show(this.#body, this.#content()));
    this.element.addEventListener("toggle", () => this.#fill());
  }

  /**
   * @param {string} label
   * @param {() => Child} content
   */
  update(label, content) {
    show(this.#label, label);
    this.#content = content;
    this.#fill();
  }

  #fill() {
    if (this.element.hasAttribute("open")) show(this.#body, this.#content());
  }
}
