// The controls, and the commands in force with a button to cancel each.

import { button, focus, html, show } from "./dom.js";
import { settingsLink } from "./faults.js";

/** @import { Act, Child, Control, Format, Now } from "./types.js" */

const MODES = ["charge", "hold", "discharge"];
const MINUTES = [15, 30, 60, 120, 180, 240, 360, 480, 720, 1440];
const DAY_MINUTES = 1440;

/**
 * Returns the next moment at which the user's clock shows this time.
 * @param {string} clock
 * @param {number} nowS
 * @param {Format} format
 */
function nextMoment(clock, nowS, { minuteOfDay }) {
  const [hours, minutes] = clock.split(":").map(Number);
  /** @param {number} time */
  const ahead = (time) => (hours * 60 + minutes - minuteOfDay(time) + DAY_MINUTES) % DAY_MINUTES;
  const guess = (Math.floor(nowS / 60) + (ahead(nowS) || DAY_MINUTES)) * 60;
  // The clocks may change on the way. An hour that they skip is taken for the one after it.
  const found = [guess, guess - 3600, guess + 3600].find((time) => time > nowS && !ahead(time));
  return found ?? guess;
}

/** @param {number} seconds */
const iso = (seconds) => new Date(seconds * 1000).toISOString();

/** @type {(label: string, input: HTMLElement) => HTMLElement} */
const field = (label, input) => html("label", {}, label, input);

/** @param {Format} format */
function durationField({ text, duration }) {
  const options = MINUTES.map((value) =>
    html("option", value === 60 ? { value, selected: "" } : { value }, duration(value)),
  );
  return field(text("duration"), html("select", { name: "minutes", "data-key": "first" }, options));
}

/**
 * @param {Control} control
 * @param {Format} format
 */
function goalFields({ max_soc }, { text }) {
  const max = Math.floor(max_soc);
  const level = { name: "soc", type: "number", min: 1, max, value: max, required: "" };
  return [
    field(text("goal_level"), html("input", { ...level, "data-key": "first" })),
    field(
      text("goal_by"),
      html("input", { name: "time", type: "time", value: "07:00", required: "" }),
    ),
  ];
}

export class Controls {
  #buttons = html("div", { class: "buttons", role: "group" });
  #form = html("form", { hidden: "" });
  #error = html("p", { class: "error", role: "alert" });
  #commands = html("ul", { class: "commands", "aria-live": "polite" });
  element = html(
    "div",
    { class: "controls" },
    this.#buttons,
    this.#form,
    this.#error,
    this.#commands,
  );

  #act;
  /** @type {{now: Now, control: Control, format: Format} | undefined} */
  #given;
  /** The button whose form is open. */
  #open = "";

  /** @param {Act} act */
  constructor(act) {
    this.#act = act;
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit();
    });
    this.#form.addEventListener("keydown", ({ key }) => key === "Escape" && this.#close());
  }

  /**
   * @param {Now} now
   * @param {Control | null} control
   * @param {Format} format
   */
  update(now, control, format) {
    this.element.hidden = !control;
    this.#given = control ? { now, control, format } : undefined;
    if (!control || (MODES.includes(this.#open) && !control.can_force)) this.#toggle("");
    else this.#draw();
  }

  #draw() {
    if (!this.#given) return;
    const { now, control, format } = this.#given;
    const { text } = format;
    const forms = now.has_battery ? [...MODES, "goal"] : [];
    const openers = forms.map((name) =>
      button(name, text(`do_${name}`), () => this.#toggle(this.#open === name ? "" : name), {
        "aria-expanded": this.#open === name,
        ...(name !== "goal" && !control.can_force && { disabled: "" }),
      }),
    );
    const pause = button("resume", text(now.enabled ? "do_pause" : "do_resume"), () => {
      if (this.#given?.control.untried && !this.#given.now.enabled) this.#toggle("resume");
      else this.#switch(!this.#given?.now.enabled);
    });
    this.#buttons.ariaLabel = text("controls");
    show(this.#buttons, openers, control.switch_id && pause);
    show(this.#commands, this.#standing(now, control, format));
  }

  /**
   * @param {Now} now
   * @param {Control} control
   * @param {Format} format
   * @returns {Child}
   */
  #standing(now, { force, goals }, format) {
    const { text } = format;
    /** @type {(classes: string, words: string, data: {only: string, time?: string}) => Child} */
    const item = (classes, words, data) => {
      const cancel = async () => {
        if (!(await this.#run("varbitrage.clear_overrides", data))) return;
        // This button is about to go.
        focus(this.#buttons, "goal");
      };
      const label = { "aria-label": `${text("cancel")}: ${words}` };
      const key = Object.values(data).join();
      return html(
        "li",
        { class: classes },
        html("span", {}, words),
        button(key, text("cancel"), cancel, label),
      );
    };
    return [
      force &&
        item(
          "override",
          text(`until_${force.mode}`, { time: format.when(force.end_s, now.time_s) }),
          {
            only: "force",
          },
        ),
      goals.map(({ soc, time_s }) =>
        item(
          "goal",
          text("goal_set", { soc: format.percent(soc), time: format.when(time_s, now.time_s) }),
          {
            only: "goal",
            time: iso(time_s),
          },
        ),
      ),
    ];
  }

  /** @param {string} name */
  #toggle(name) {
    if (name !== this.#open) this.#error.textContent = "";
    this.#open = name;
    this.#form.hidden = !name;
    this.#form.replaceChildren();
    this.#draw();
    if (!name || !this.#given) return;
    const { now, control, format } = this.#given;
    this.#form.ariaLabel = format.text(`do_${name}`);
    show(
      this.#form,
      MODES.includes(name) && durationField(format),
      name === "goal" && goalFields(control, format),
      name === "resume" &&
        html("p", {}, format.text("untried"), " ", settingsLink(now, format, "untried")),
      html("button", { class: "primary" }, format.text(`start_${name}`)),
      button("close", format.text("close"), () => this.#close()),
    );
    focus(this.#form, name === "resume" ? "close" : "first");
  }

  #close() {
    const name = this.#open;
    this.#toggle("");
    focus(this.#buttons, name);
  }

  async #submit() {
    if (!this.#given) return;
    const values = new FormData(/** @type {HTMLFormElement} */ (this.#form));
    const { format } = this.#given;
    const request = () => {
      if (this.#open === "resume") return this.#switch(true);
      if (this.#open === "goal") {
        const time = iso(nextMoment(String(values.get("time")), Date.now() / 1000, format));
        return this.#run("varbitrage.set_goal", { soc: Number(values.get("soc")), time });
      }
      const duration = { minutes: Number(values.get("minutes")) };
      return this.#run("varbitrage.force", { mode: this.#open, duration });
    };
    const name = this.#open;
    // By the time that it is granted, another form may be open.
    if ((await request()) && this.#open === name) this.#close();
  }

  /** @param {boolean} on */
  #switch(on) {
    const entity_id = this.#given?.control.switch_id;
    return this.#run(on ? "switch.turn_on" : "switch.turn_off", { entity_id });
  }

  /**
   * Calls an action, and returns whether it was granted. A refusal is shown.
   * @param {string} action
   * @param {Record<string, unknown>} data
   */
  async #run(action, data) {
    const entry = action.startsWith("varbitrage.") && {
      config_entry_id: this.#given?.control.entry_id,
    };
    this.#error.textContent = "";
    this.#error.textContent = await this.#act(action, { ...data, ...entry });
    return !this.#error.textContent;
  }
}
