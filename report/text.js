// How figures are written, and how elements are made. Text is only ever set as text.

const noun = isRouteJob || isDriveJob ? "Route" : "Center";
const gapNoun = isDriveJob ? "Deviation" : isRouteJob ? "Detour" : "Gap";
const whole = isRouteJob ? "the length on all routes" : "the length of all trips";
const NOTHING = "\u2013";

const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function button(onClick, ...children) {
  return Object.assign(element("button", ...children), { onclick: onClick });
}

/** A table row that is one button, so that a click anywhere and the keyboard both reach it. */
function buttonRow(onClick, first, ...cells) {
  const row = element("tr", element("td", element("button", ...first)), ...cells.map((cell) => element("td", cell)));
  return Object.assign(row, { onclick: onClick });
}

/** A route's number on its colour, as on the map. */
function badge(route) {
  const node = Object.assign(element("b", isDriveJob ? "" : route.id), { className: "badge" });
  node.style.background = route.colour;
  return node;
}

function figures(values) {
  return Object.entries(values).map(([name, value]) => element("div", element("dt", name), element("dd", value)));
}

const formatCount = (count) => count.toLocaleString("en");
const formatDigits = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const counted = (count, one, many = `${one}s`) => `${formatCount(count)} ${count === 1 ? one : many}`.toLowerCase();

function formatLength(length) {
  if (report.unit === "metre") return length < 1000 ? `${formatDigits(length)} m` : `${formatDigits(length / 1000)} km`;
  return formatDigits(length) + (report.unit === "degree" ? "\u00b0" : "");
}

function formatShare(length) {
  return formatPercent(length, totalLength);
}

function formatDuration(seconds) {
  if (seconds === null) return NOTHING;
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${(seconds / size).toFixed(size > 1 && seconds < 10 * size ? 1 : 0)} ${unit}`;
}
