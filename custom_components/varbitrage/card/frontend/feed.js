// The websocket subscription. It resubscribes by itself, because after a restart the connection
// is back before the integration is, and the connection's own single attempt would fail.

/** @import { Connection, Message, Series, State } from "./types.js" */

const RETRY_MS = 3000;
const FORMAT_VERSION = 1;

/**
 * Calls `onState` with {title, now, series} or {problem}. Returns a function that stops it.
 * @param {Connection} connection
 * @param {object} fields
 * @param {(state: State) => void} onState
 */
export function follow(connection, fields, onState) {
  /** @type {Series} */
  let series;
  /** @type {(() => void) | undefined} */
  let unsubscribe;
  /** @type {number | undefined} */
  let retry;
  let attempt = 0;

  /** @param {Message} message */
  function receive(message) {
    series = message.series ?? series;
    onState(message.version === FORMAT_VERSION ? { ...message, series } : { problem: "outdated" });
  }

  function forget() {
    attempt += 1;
    unsubscribe = undefined;
    clearTimeout(retry);
  }

  async function subscribe() {
    forget();
    const mine = attempt;
    const request = { type: "varbitrage/subscribe", ...fields };
    try {
      const stop = await connection.subscribeMessage(receive, request, { resubscribe: false });
      const leave = () => stop().catch(() => {});
      if (mine === attempt) unsubscribe = leave;
      else leave();
    } catch (error) {
      if (mine !== attempt) return;
      const refused = /** @type {{code?: unknown} | undefined} */ (error)?.code === "unauthorized";
      onState({ problem: refused ? "unauthorized" : "not_loaded" });
      if (!refused) retry = setTimeout(subscribe, RETRY_MS);
    }
  }

  function lose() {
    forget();
    onState({ problem: "disconnected" });
  }

  connection.addEventListener("ready", subscribe);
  connection.addEventListener("disconnected", lose);
  if (connection.connected) subscribe();
  return () => {
    connection.removeEventListener("ready", subscribe);
    connection.removeEventListener("disconnected", lose);
    unsubscribe?.();
    forget();
  };
}
