// The form of the base map. It is remembered, but asks the network for nothing until it is switched on.

const STORAGE_PREFIX = "subtraj.";
/** What Leaflet fills in. Any other name in braces makes it throw, and it then stops zooming. */
const KNOWN_NAMES = /\{(z|x|y|-y|s|r)\}/g;

/**
 * Runs `work`, unless the browser denies this page its storage, as it does in a sandboxed frame.
 * @param {(storage: Storage) => void} work
 */
function withStorage(work) {
  try {
    work(localStorage);
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
  }
}

/** @param {BaseMap} baseMap */
function setUpBase(baseMap) {
  const fields = ["tiles", "attribution"].map((id) => /** @type {HTMLInputElement} */ (byId(id)));
  const [address, attribution] = fields;
  withStorage((storage) => {
    for (const field of fields) field.value = storage.getItem(STORAGE_PREFIX + field.id) ?? "";
  });
  /** @param {string} text */
  const say = (text) => {
    byId("base-note").textContent = text;
  };
  let isOn = false;
  byId("base").addEventListener("submit", (event) => {
    event.preventDefault();
    if (!isOn && /[{}]/.test(address.value.replace(KNOWN_NAMES, ""))) {
      say("The address may hold {z}, {x}, {y}, {-y}, {s} and {r}, and no other name in braces.");
      return;
    }
    isOn = !isOn;
    say("");
    byId("switch").textContent = isOn ? "Switch off" : "Switch on";
    for (const field of fields) field.readOnly = isOn;
    baseMap.setBase(isOn ? address.value : undefined, attribution.value, () => say("Some tiles did not load. Check the address."));
    withStorage((storage) => {
      for (const field of fields) storage.setItem(STORAGE_PREFIX + field.id, field.value);
    });
  });
}
