// The shapes that the modules share. Only the type checker reads this file.

// What the subscription sends, from card/data.py. Powers are in kW and kvar; null is unknown.

export type Figure = number | null;

/** A series. Of the past, `battery_kw` is measured; of the present, it is what is asked. */
export type Column = keyof Measures | "asked_kw";

interface Measures {
  buy: Figure;
  sell: Figure;
  battery_kw: number;
  battery_kvar: number;
  solar_kvar: number;
  soc: Figure;
  load_kw: Figure;
  /** The planned part of the load. Of the past it is unknown. */
  flexible_kw: Figure;
  pv_kw: Figure;
  corrected_pf: Figure;
  uncorrected_pf: Figure;
}

export interface Now extends Measures {
  time_s: number;
  measured_kw: Figure;
  grid_kvar: Figure;
  pf_limit: number;
  saving: Figure;
  status: string;
  enabled: boolean;
  following: "watching" | "following" | "not_following";
  faults: Fault[];
  is_admin: boolean;
  /** Null for a user without the right to control. */
  control: Control | null;
  /** Absent until the statistics have been read, and null if there are none. */
  savings?: Partial<
    Record<"over_rule" | "over_idle", Record<"today" | "week" | "month", Figure>>
  > | null;
  reason: string;
  has_battery: boolean;
  has_pv: boolean;
  has_reactive: boolean;
  has_solar_kvar: boolean;
  converter: Converter | null;
  loads: Load[];
  /** Empty unless there are several. */
  batteries: Battery[];
}

export interface Load {
  name: string;
  why: string;
  asked_kw: number;
  measured_kw: Figure;
  left_kwh: Figure;
  by_s: Figure;
  short_kwh: number;
  spells: [number, number][];
  switch: { kind: "charge_now" | "requested"; entity_id: string | null; is_on: boolean };
}

export interface Battery {
  /** Null for the entry's own. */
  name: string | null;
  soc: Figure;
  asked_kw: number;
  measured_kw: Figure;
  dropout: "sensors" | "astray" | null;
}

/** `entity_name` is there if the subject is an entity. */
export interface Fault {
  kind: string;
  subject: string;
  entity_name: string | null;
  title: string;
  text: string;
  has_repair: boolean;
}

export interface Control {
  entry_id: string;
  switch_id: string | null;
  /** An inverter is connected that has never been seen to follow. */
  untried: boolean;
  can_force: boolean;
  max_soc: number;
  force: { mode: string; start_s: number; end_s: number } | null;
  goals: { time_s: number; soc: number }[];
  buttons: Record<string, string>;
  jobs: Record<string, Job | undefined>;
}

export interface Job {
  progress: number;
  ended_s: Figure;
  failed: boolean;
  result: string[];
  links: { label: string; url: string }[];
}

export interface Plan {
  edges_s: number[];
  activities: string[];
  columns: Record<"battery_kw" | "soc" | "buy" | "sell" | "grid_kw", Figure[]>;
  periods: Period[];
}

export interface Period {
  activity: string;
  start_s: number;
  end_s: number;
  soc: number;
  price: number;
  purpose: Purpose | null;
}

export type Purpose = { kind: string; time_s?: number; price?: number };

export interface Converter {
  kva: number;
  kw: number;
  kvar: number;
  min_kw: number;
  max_kw: number;
  max_kvar: number;
  rest_kw: number;
  rest_kvar: number;
  ratio: number;
}

export interface Series {
  start_s: number;
  step_s: number;
  planned_from: number;
  published_until_s: Figure;
  columns: Record<Column, Figure[]>;
  plan: Plan | null;
}

export type Data = { title: string; now: Now; series: Series; problem?: undefined };
export type Problem = { problem: string; now?: undefined; series?: Series };
export type State = Data | Problem;
export type Message = { version: number; series?: Series } & (Omit<Data, "series"> | Problem);

// The card's own.

export interface Config {
  title?: unknown;
  config_entry_id?: string;
  hours_back: number;
  hours_ahead: number;
  hide: string[];
}

export type Attributes = Record<string, string | number | boolean>;
export type Child = Node | string | false | 0 | null | undefined | Child[];

/** A key with no string gives "". */
export type Translate = (key: string, values?: Record<string, unknown>) => string;
/** Calls an action, and returns "" or why it was refused. */
export type Act = (action: string, data: Record<string, unknown>) => Promise<string>;
export type Preferences = ReturnType<typeof import("./format.js").preferences>;
export type Format = ReturnType<typeof import("./format.js").formatter>;
export type View = NonNullable<ReturnType<typeof import("./view.js").viewOf>>;

export interface Trace {
  column: Column;
  name: string | null;
  kind: "stairs" | "thin-stairs" | "bars" | "asked" | "line" | "level" | "area";
  colour: string;
  unit: "price" | "kw" | "kvar" | "percent" | "factor";
}

export interface Panel {
  id: string;
  name: string;
  height: number;
  range?: number[];
  limit?: number;
  traces: Trace[];
}

export type Step = { start: number; end: number; value: number; planned: boolean };
export type Hour = { time: number; midnight: boolean };

// What the card uses of Home Assistant's frontend.

export interface Connection {
  connected: boolean;
  subscribeMessage(
    receive: (message: Message) => void,
    request: { type: string },
    options: { resubscribe: boolean },
  ): Promise<() => Promise<void>>;
  sendMessagePromise(request: { type: string }): Promise<unknown>;
  addEventListener(type: "ready" | "disconnected", listener: () => void): void;
  removeEventListener(type: "ready" | "disconnected", listener: () => void): void;
}

export interface Refusal {
  message?: string;
  translation_domain?: string;
  translation_key?: string;
  translation_placeholders?: Record<string, string> | null;
}

export interface Hass {
  connection: Connection;
  locale: Record<
    "language" | "number_format" | "time_format" | "time_zone" | "first_weekday",
    string
  >;
  config: { time_zone: string; currency: string };
  loadBackendTranslation(
    category: string,
    domain: string,
  ): Promise<(key: string, values: object) => string>;
  themes?: { darkMode: boolean };
}

declare global {
  interface Window {
    customCards?: { type: string; name: string; preview: boolean; description: string }[];
  }
}
