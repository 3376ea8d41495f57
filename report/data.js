// The data that sql/display/report.sql wrote into the page, decoded.

const report = JSON.parse(document.getElementById("data").textContent);
const { grid } = report;

/** The vertices of a base64 TWKB point or line, as [x, y] on the grid. */
function decode(text) {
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
  // A step across the seam of the map would be drawn the long way round.
  const turn = 360 * grid.x_scale;
  const shortest = (dx) => (grid.is_on_earth ? dx - turn * Math.round(dx / turn) : dx);
  const isPoint = (bytes.charCodeAt(0) & 15) === 1;
  const points = [];
  for (let left = isPoint ? 1 : unsigned(), x = 0, y = 0; left > 0; left--) {
    x += shortest(signed());
    y += signed();
    points.push([x, y]);
  }
  return points.length > 1 ? points : [points[0], points[0]];
}

const distance = ([ax, ay], [bx, by]) => Math.hypot(bx - ax, by - ay);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const lengthOf = (points) => sum(points.slice(1).map((point, index) => distance(points[index], point)));

function distanceToLine([x, y], points) {
  return points.slice(1).reduce((least, [bx, by], index) => {
    const [ax, ay] = points[index];
    const [dx, dy] = [bx - ax, by - ay];
    const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    return Math.min(least, Math.hypot(ax + along * dx - x, ay + along * dy - y));
  }, Infinity);
}

// No red, which is kept for gaps. All are dark enough to carry a white number.
const PALETTE = ["#1f6fd0", "#b25d00", "#0c7f57", "#8e4ec6", "#077b91", "#c23887", "#617b00", "#8a5226", "#33359c", "#4d5b6a"];

/** Beyond the palette, steps of the golden ratio keep each hue far from those before it. */
function colourOf(rank) {
  const hue = 25 + 300 * ((rank * 0.618034) % 1);
  return PALETTE[rank] ?? `hsl(${hue} 70% ${(hue < 200 ? [20, 28, 24] : [25, 37, 31])[rank % 3]}%)`;
}

/** A line that a wild fix has put beyond its projection has no drawing, and so no points. */
const withPoints = ({ drawing, ...line }) => ({ ...line, points: drawing ? decode(drawing) : [] });

const routes = report.centers.map((center, rank) => ({ ...withPoints(center), colour: colourOf(rank) }));
const routeById = new Map(routes.map((route) => [route.id, route]));
const pieces = report.pieces.map(([id, drawing]) => withPoints({ id, drawing }));
/** Longest first. */
const gaps = report.gaps.map(([facts, drawing]) => withPoints({ ...facts, drawing }));
const isRouteJob = report.kind === "routes";
const isDriveJob = report.kind === "drives";
/** What shares are shares of. Between its passes and its detours, a route job does not record a trip's length. */
const totalLength = report.coveredLength + (isRouteJob ? 0 : report.gapLength);

/** The gaps that leave a route, or come back to it. */
function gapsNear(route) {
  const stepsPerUnit = route.length ? lengthOf(route.points) / route.length : 0;
  const reach = Math.max(2 * (report.delta ?? 0) * stepsPerUnit, 20);
  const isNear = (point) => distanceToLine(point, route.points) <= reach;
  return gaps.filter(({ points }) => points.length && (isNear(points[0]) || isNear(points.at(-1))));
}
