// What the card may state as fact. A setpoint is only a request until the battery is seen to obey.

/** @import { Now } from "./types.js" */

const IDLE_KW = 0.05;
const NEAR_KW = 0.25;
const ASKING = ["ok", "fallback", "last_plan", "degraded"];

/**
 * Returns the status or, where that would claim control that is not seen, what is known instead.
 * @param {Now} now
 */
export function standing({ status, following, has_battery, faults }) {
  if (!ASKING.includes(status)) return status;
  if (has_battery) return following === "following" ? status : following;
  if (faults.some(({ kind }) => kind === "inverter_ignores_q")) return "not_following";
  return status === "ok" ? "running" : status;
}

/** @param {Now} now */
export const isAsking = ({ status }) => ASKING.includes(status) || status === "manual";

/** @param {Now} now */
export const isFollowed = (now) => now.following === "following";

/**
 * Returns whether the battery is measured to do, just now, about what it is asked.
 * @param {Now} now
 */
export function doesAsAsked({ battery_kw: asked, measured_kw: measured }) {
  if (measured == null) return false;
  if (Math.abs(asked) <= IDLE_KW) return Math.abs(measured) <= NEAR_KW;
  const near = Math.abs(measured - asked) <= Math.max(NEAR_KW, Math.abs(asked) / 2);
  return near && measured * Math.sign(asked) > IDLE_KW;
}

/** @param {number} kw */
export const direction = (kw) => (kw > IDLE_KW ? "charge" : kw < -IDLE_KW ? "discharge" : "rest");
