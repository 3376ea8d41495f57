// The figures, the curve and the table, and their ties to the map. Text is only ever set as text.

const LISTED_ROUTES = 50;

const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function showFigures() {
  document.title = `${report.job}: routes`;
  byId("job").textContent = report.job;
  const figures = {
    Trips: formatCount(report.trips),
    [`${noun}s`]: formatCount(report.centerCount),
    ...(!isRouteJob
      ? { Covered: report.trips ? formatShare(report.coveredLength) : "\u2013" }
      : { Explained: `${(100 * report.explained).toFixed(1)}%` }),
    [isRouteJob ? "Detours" : "Gaps"]: formatCount(report.gapCount),
  };
  for (const [name, value] of Object.entries(figures)) {
    byId("figures").append(element("div", element("dt", name), element("dd", value)));
  }
}

function showCurve() {
  const svg = byId("curve");
  const add = (tag, attributes, text = "") => {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    node.textContent = text;
  };
  const x = (count) => 36 + 296 * count / Math.max(report.centerCount, 1);
  const y = (share) => 112 - 104 * share;
  for (const share of [0, 0.5, 1]) {
    add("line", { x1: x(0), x2: 332, y1: y(share), y2: y(share) });
    add("text", { x: 31, y: y(share) + 3, "text-anchor": "end" }, `${100 * share}%`);
  }
  for (const count of new Set([0, 0.25, 0.5].map((share) => Math.floor(share * report.centerCount)))) {
    add("text", { x: x(count), y: 127, "text-anchor": "middle" }, formatCount(count));
  }
  add("text", { x: 332, y: 127, "text-anchor": "end" }, `${formatCount(report.centerCount)} centers`);
  const points = [[0, 0], ...report.curve].map(([count, length]) => `${x(count)},${y(length / (totalLength || 1))}`);
  add("polygon", { points: [...points, `${x(report.centerCount)},${y(0)}`].join(" ") });
  add("polyline", { points: points.join(" ") });
}

function showRoutes() {
  for (const center of centers.slice(0, LISTED_ROUTES)) {
    const swatch = element("i");
    swatch.style.background = center.colour;
    const cells = [formatCount(center.trips), formatLength(center.length), formatDuration(center.seconds),
      formatShare(center.added)];
    center.row = element("tr", element("td", swatch, center.id), ...cells.map((cell) => element("td", cell)));
    center.row.tabIndex = 0;
    center.row.addEventListener("click", () => select(map.selected === center ? undefined : center));
    center.row.addEventListener("keydown", (event) => event.key === "Enter" && center.row.click());
    byId("routes").append(center.row);
  }
  const shown = centers.length < report.centerCount ? `the top ${formatCount(centers.length)} centers and ` : "";
  byId("note").textContent = centers.length
    ? `"Adds" is the share of all length that a center is the first to cover. The map shows ${shown}`
      + `${formatCount(pieces.length)} pieces of trips. Click a center to see its members.`
    : "This job has no centers yet. Run subtraj_refresh.";
}

function select(center) {
  map.selected?.row?.classList.remove("selected");
  center?.row?.classList.add("selected");
  map.select(center);
  byId("selection").hidden = !center;
  if (!center) return;
  const drawn = pieces.filter((piece) => piece.id === center.id).length;
  const facts = [`${formatCount(center.trips)} trips`, `${formatCount(center.passes)} passes (${formatCount(drawn)} drawn)`,
    formatLength(center.length), ...(center.seconds === null ? [] : [formatDuration(center.seconds)])];
  byId("selection").replaceChildren(element("b", `${noun} ${center.id}`), ` \u00b7 ${facts.join(" \u00b7 ")}`);
}

function showScale(stepsPerPixel) {
  const perPixel = stepsPerPixel * report.step;
  const power = 10 ** Math.floor(Math.log10(100 * perPixel));
  const length = power * [5, 2, 1].find((digit) => digit * power <= 100.001 * perPixel);
  byId("ruler").style.width = `${length / perPixel}px`;
  byId("scale").textContent = formatLength(length, report.wrap ? "metre" : report.unit);
}

showFigures();
showCurve();
showRoutes();
const map = new RouteMap(byId("map"), select, showScale);
byId("zoom-in").addEventListener("click", () => map.zoomBy(1.6));
byId("zoom-out").addEventListener("click", () => map.zoomBy(1 / 1.6));
byId("fit").addEventListener("click", () => map.fit());
addEventListener("keydown", (event) => event.key === "Escape" && select(undefined));
