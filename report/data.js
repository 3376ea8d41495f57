// The data that sql/display/report.sql wrote into the page, decoded, and how its figures are written.

const report = JSON.parse(document.getElementById("data").textContent);

// No red, which is kept for gaps.
const PALETTE = ["#1f6fd0", "#f08c00", "#12996b", "#8e4ec6", "#0aa5c2", "#d6569f",
  "#7a9a01", "#9a5b2c", "#3d3fa8", "#c9a400", "#13666b"];

/** The edges of a base64 TWKB point or line, each as [x0, y0, x1, y1] with y pointing down. */
function decodeEdges(text) {
  const bytes = atob(text);
  let at = 2;
  const unsigned = () => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = bytes.charCodeAt(at++);
      value += (byte & 127) * scale;
      if (!(byte & 128)) return value;
    }
  };
  const signed = () => {
    const value = unsigned();
    return value % 2 ? -(value + 1) / 2 : value / 2;
  };
  const isPoint = (bytes.charCodeAt(0) & 15) === 1;
  const count = isPoint ? 1 : unsigned();
  const edges = [];
  let [x, y] = [signed(), -signed()];
  for (let vertex = 1; vertex < count; vertex++) {
    const [dx, dy] = [signed(), -signed()];
    // An edge across the seam of the map would be drawn the long way round.
    if (!(report.wrap && Math.abs(dx) > report.wrap)) edges.push([x, y, x + dx, y + dy]);
    [x, y] = [x + dx, y + dy];
  }
  return edges.length ? edges : [[x, y, x, y]];
}

const decodeLines = (rows) => rows.map(([id, drawing]) => ({ id, edges: decodeEdges(drawing) }));
const pieces = decodeLines(report.pieces);
const gaps = decodeLines(report.gaps);
const centers = report.centers.map(([id, drawing, trips, passes, length, added, seconds], rank) => (
  { id, edges: decodeEdges(drawing), trips, passes, length, added, seconds, colour: PALETTE[rank % PALETTE.length] }
));
const isRouteJob = report.explained !== null;
const noun = isRouteJob ? "Route" : "Center";
const totalLength = report.coveredLength + report.gapLength;

const formatCount = (count) => count.toLocaleString("en");
const formatDigits = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

function formatLength(length, unit = report.unit) {
  if (unit === "metre") return length < 1000 ? `${formatDigits(length)} m` : `${formatDigits(length / 1000)} km`;
  return formatDigits(length) + (unit === "degree" ? "\u00b0" : "");
}

function formatShare(length) {
  // Never rounded up to a full cover.
  const percent = totalLength ? 100 * length / totalLength : 100;
  return `${(length < totalLength ? Math.min(percent, 99.9) : percent).toFixed(percent >= 100 ? 0 : 1)}%`;
}

function formatDuration(seconds) {
  if (seconds === null) return "\u2013";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 1.5 * size) ?? [1, "s"];
  return `${(seconds / size).toFixed(size > 1 ? 1 : 0)} ${unit}`;
}
