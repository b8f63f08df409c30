// Commissioning and the backtest: a button each, its progress, and its result in words.

import { Disclosure } from "./disclosure.js";
import { button, html } from "./dom.js";

/** @import { Act, Child, Control, Format, Job, Now } from "./types.js" */

/**
 * @param {Job} job
 * @param {Now} now
 * @param {Format} format
 * @returns {Child}
 */
function outcome({ ended_s, progress, failed, result, links }, now, format) {
  if (ended_s == null) {
    const bar = html("progress", { value: progress, "aria-label": format.text("job_running") });
    return html("p", { class: "progress" }, bar, format.percent(100 * progress));
  }
  const anchors = links.map(({ label, url }) =>
    html("a", { href: url, target: "_blank", rel: "noopener", "data-key": url }, label),
  );
  return html(
    "div",
    { class: failed ? "result error" : "result", role: "status" },
    html(
      "p",
      { class: "note" },
      format.text("job_ended", { time: format.when(ended_s, now.time_s) }),
    ),
    result.map((sentence) => html("p", {}, sentence)),
    html("div", { class: "links" }, anchors),
  );
}

export class Jobs {
  #part = new Disclosure("jobs");
  element = this.#part.element;

  #act;
  /** Why a job could not start. @type {Record<string, string | undefined>} */
  #refusals = {};
  #draw = () => {};

  /** @param {Act} act */
  constructor(act) {
    this.#act = act;
  }

  /**
   * @param {Now} now
   * @param {Control | null} control
   * @param {Format} format
   */
  update(now, control, format) {
    const { text } = format;
    const buttons = Object.entries(control?.buttons ?? {});
    this.element.hidden = !buttons.length;
    const isBusy = Object.values(control?.jobs ?? {}).some((job) => job?.ended_s == null);
    const label = isBusy ? `${text("jobs")} · ${text("job_running")}` : text("jobs");
    this.#draw = () =>
      this.#part.update(label, () =>
        buttons.map(([name, entityId]) => {
          const job = control?.jobs[name];
          // A disabled button would lose the keyboard's focus.
          const running = Boolean(job && job.ended_s == null);
          const press = () => running || this.#press(name, entityId);
          return html(
            "div",
            { "data-job": name },
            button(entityId, text(`do_${name}`), press, { "aria-disabled": running }),
            html("p", { class: "note" }, text(`about_${name}`)),
            this.#refusals[name] &&
              html("p", { class: "error", role: "alert" }, this.#refusals[name]),
            job && outcome(job, now, format),
          );
        }),
      );
    this.#draw();
  }

  /**
   * @param {string} name
   * @param {string} entityId
   */
  async #press(name, entityId) {
    this.#refusals[name] = await this.#act("button.press", { entity_id: entityId });
    this.#draw();
  }
}
