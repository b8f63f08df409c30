// Home Assistant may swap the custom element registry while it boots, which would lose a card
// that was defined before.
await customElements.whenDefined("home-assistant");
const { VarbitrageCard } = await import("./card.js");
const { translator } = await import("./translate.js");

if (!customElements.get("varbitrage-card")) {
  customElements.define("varbitrage-card", VarbitrageCard);
  window.customCards ??= [];
  window.customCards.push({
    type: "varbitrage-card",
    name: "Varbitrage",
    preview: true,
    get description() {
      return translator(document.documentElement.lang)("description");
    },
  });
}
