// Calls Home Assistant's actions as the user, whose rights it checks.

/** @import { Hass, Refusal, Translate } from "./types.js" */

/**
 * Returns "" if the action was granted, and otherwise why not, in the user's language.
 * @param {Hass} hass
 * @param {string} action
 * @param {Record<string, unknown>} data
 * @param {Translate} text
 */
export async function act(hass, action, data, text) {
  const [domain, service] = action.split(".");
  try {
    const request = { type: "call_service", domain, service, service_data: data };
    await hass.connection.sendMessagePromise(request);
    return "";
  } catch (error) {
    const refusal = /** @type {Refusal | undefined} */ (error);
    return (await inWords(hass, refusal ?? {})) || refusal?.message || text("no_answer");
  }
}

/**
 * @param {Hass} hass
 * @param {Refusal} refusal
 */
async function inWords(hass, { translation_domain, translation_key, translation_placeholders }) {
  if (!translation_domain) return "";
  const localize = await hass
    .loadBackendTranslation("exceptions", translation_domain)
    .catch(() => {});
  const key = `component.${translation_domain}.exceptions.${translation_key}.message`;
  return localize?.(key, translation_placeholders ?? {});
}
