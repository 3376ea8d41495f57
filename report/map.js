// The map. Leaflet moves it and draws it; this says what is on it.

const GAP_COLOUR = "#e0182d";
const SLOW_COLOUR = "#ffc233";
const MOST_LABELS = 100;
const ARROW_SPACING = 170;

const toLatLng = ([x, y]) => (grid.is_on_earth ? [grid.y + y / grid.y_scale, grid.x + x / grid.x_scale] : [y, x]);
const toLatLngs = (line) => line.points.map(toLatLng);

/** A line of pixels, moved to the right of travel so that both directions of a road show. */
function shifted(points, pixels) {
  return points.map((point, index) => {
    const before = points.slice(Math.max(index - 8, 0), index).findLast((other) => distance(other, point) > 2) ?? point;
    const after = points.slice(index + 1, index + 9).find((other) => distance(other, point) > 2) ?? point;
    const [[ax, ay], [bx, by]] = [direction(before, point), direction(point, after)];
    const share = pixels / Math.max(Math.hypot(ax + bx, ay + by), 1);
    return [point[0] - (ay + by) * share, point[1] + (ax + bx) * share];
  });
}

function direction(from, to) {
  const length = distance(from, to) || 1;
  return [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
}

/** Points along a line of pixels, `spacing` apart from `first` on, each with the direction there. */
function* marks(points, first, spacing) {
  let next = first;
  for (let index = 1; index < points.length; index++) {
    const [from, to] = [points[index - 1], points[index]];
    const [length, [ux, uy]] = [distance(from, to), direction(from, to)];
    for (; next < length; next += spacing) yield { x: from[0] + ux * next, y: from[1] + uy * next, ux, uy };
    next -= length;
  }
}

class RouteMap {
  /** `onRoute`, `onGap` and `onSection` get what was clicked. A click on nothing gives `onRoute` nothing. */
  constructor(container, onRoute, onGap, onSection) {
    Object.assign(this, { onRoute, onGap, onSection, view: { routes: [], gaps: [], slow: [] } });
    const plane = grid.is_on_earth ? { maxZoom: 19 } : { crs: L.CRS.Simple, minZoom: -12, maxZoom: 2 };
    this.leaflet = L.map(container, { ...plane, renderer: L.canvas({ tolerance: 5 }), zoomSnap: 0.25, tap: false });
    this.leaflet.setView(toLatLng([0, 0]), 0);
    this.leaflet.attributionControl.setPrefix("Leaflet");
    if (grid.is_on_earth) L.control.scale({ imperial: false, position: "topright" }).addTo(this.leaflet);
    L.polyline((isDriveJob ? routes : pieces).map(toLatLngs), { color: "#c3cad3", opacity: 0.7, weight: 1, interactive: false }).addTo(this.leaflet);
    this.drawn = L.layerGroup().addTo(this.leaflet);
    this.leaflet.on("moveend", () => this.draw()).on("click", () => onRoute());
  }

  /** Moves to some lines. Their points far outside the grid are strays, unless there are no others. */
  fit(lines) {
    const points = lines.flatMap((line) => line.points);
    const near = points.filter((point) => distance(point, [0, 0]) < 60000);
    if (!points.length) return;
    const maxZoom = grid.is_on_earth ? 16 : 0;
    this.leaflet.fitBounds((near.length ? near : points).map(toLatLng), { paddingTopLeft: [40, 30 + byId("card").offsetHeight], paddingBottomRight: [30, 30], maxZoom, animate: false });
  }

  /** `view` has the `routes`, `gaps` and `slow` sections to show, and perhaps the `route`, `gap` or `section` that is selected. */
  show(view) {
    this.view = view;
    this.draw();
  }

  /** Takes the base map off, or puts on the one at `address`. */
  setBase(address, attribution, onFailure) {
    this.base?.remove();
    // Leaflet reads an attribution as HTML.
    this.base = address && L.tileLayer(address, { attribution: element("p", attribution).innerHTML, opacity: 0.6, maxZoom: 19 });
    this.base?.on("tileerror", onFailure).addTo(this.leaflet);
  }

  draw() {
    const { route: selected, gap: selectedGap } = this.view;
    this.drawn.clearLayers();
    const others = this.view.routes.filter((route) => route !== selected).map((route) => this.laidOut(route));
    const front = selected ? [this.laidOut(selected)] : [];
    const opacity = selected || selectedGap ? 0.22 : 1;
    if (!selected) this.drawSlow(opacity);
    for (const line of [...others].reverse()) this.drawRoute(line, opacity);
    if (selected) this.drawSlow(1);
    if (selected) {
      const passes = pieces.filter((piece) => piece.id === selected.id).map(toLatLngs);
      this.drawn.addLayer(L.polyline(passes, { color: "#5d6b7a", opacity: 0.7, weight: 1, interactive: false }));
    }
    for (const line of front) this.drawRoute(line, 1);
    // A route would take the clicks on the slow sections under it, so they lie over it once more, unseen.
    this.drawSlow(0);
    for (const gap of this.view.gaps) {
      const style = gap === selectedGap ? { weight: 4 } : { weight: 2, dashArray: "4 5" };
      this.addLine(toLatLngs(gap), { color: GAP_COLOUR, ...style }, () => this.onGap(gap));
    }
    this.drawLabels([...front, ...others].slice(0, MOST_LABELS), opacity);
  }

  /** A route with its width, and its vertices in the pixels of the view. */
  laidOut(route) {
    const width = widthFor(route.passes);
    const origin = this.leaflet.getPixelBounds().min;
    const pixels = toLatLngs(route).map((at) => this.leaflet.project(at).subtract(origin)).map(({ x, y }) => [x, y]);
    return { route, width, pixels: shifted(pixels, width / 2 + 1), length: lengthOf(pixels) };
  }

  fromPixel = (pixel) => this.leaflet.containerPointToLatLng(pixel);

  addLine(latLngs, style, onClick) {
    this.drawn.addLayer(L.polyline(latLngs, { ...style, bubblingMouseEvents: false }).on("click", onClick));
  }

  drawSlow(opacity) {
    for (const section of this.view.slow) {
      const { width, pixels } = this.laidOut({ ...section, passes: section.route.passes });
      const [line, onClick] = [pixels.map(this.fromPixel), () => this.onSection(section)];
      if (opacity && section === this.view.section) this.addLine(line, { color: "#1c2530", weight: width + 16 }, onClick);
      this.addLine(line, { color: SLOW_COLOUR, weight: width + 12, opacity }, onClick);
    }
  }

  drawRoute({ route, width, pixels, length }, opacity) {
    const [line, onClick] = [pixels.map(this.fromPixel), () => this.onRoute(route)];
    if (length < 4 && line.length) {
      const dot = { radius: width + 1, stroke: false, fillColor: route.colour, fillOpacity: opacity, bubblingMouseEvents: false };
      this.drawn.addLayer(L.circleMarker(line[0], dot).on("click", onClick));
      return;
    }
    this.addLine(line, { color: "#fff", weight: width + 2, opacity }, onClick);
    this.addLine(line, { color: route.colour, weight: width, opacity }, onClick);
    const size = 3 + 0.8 * width;
    if (opacity < 1 || length < 6 * size) return;
    // Routes that share a road start their arrows at different places.
    const first = Math.min(ARROW_SPACING, length) * (0.3 + 0.1 * (route.id % 5));
    const arrows = [...marks(pixels, first, Math.max(ARROW_SPACING, length / 300))].map(({ x, y, ux, uy }) => [
      [[1.1, 0], [-0.8, 0.85], [-0.8, -0.85]].map(([ahead, aside]) => (
        this.fromPixel([x + size * (ux * ahead - uy * aside), y + size * (uy * ahead + ux * aside)])))]);
    const style = { color: "#fff", weight: 1, fillColor: route.colour, fillOpacity: 1, fillRule: "nonzero", smoothFactor: 0 };
    this.drawn.addLayer(L.polygon(arrows, { ...style, interactive: false }));
  }

  /** Numbers each route where it is in view, clear of other numbers, and if it can be, of other routes. */
  drawLabels(lines, othersOpacity) {
    const size = this.leaflet.getSize();
    const isInView = ([x, y]) => Math.min(x, y, size.x - x, size.y - y) > 16;
    const spots = lines.map(({ pixels, length }) => (
      (length < 4 ? pixels.slice(0, 1) : [...marks(pixels, length / 64, length / 32)].map(({ x, y }) => [x, y])).filter(isInView)));
    const room = (spot, others, enough) => others.reduce((least, other) => Math.min(least, distance(spot, other)), enough);
    const placed = [];
    const slow = this.view.slow.flatMap((section) => this.laidOut({ ...section, passes: 0 }).pixels).filter(isInView);
    lines.forEach(({ route }, index) => {
      const foreign = spots.filter((_, other) => other !== index).flat();
      const isHidden = (spot) => lines.slice(0, index).some((above) => distanceToLine(spot, above.pixels) < 3);
      const reach = labelReach(route);
      if (index && this.view.route) spots[index] = spots[index].filter((spot) => distanceToLine(spot, lines[0].pixels) > 16 + reach);
      const clearance = ([x, y], enough) => placed.reduce((least, other) => (
        Math.min(least, Math.hypot(Math.max(Math.abs(x - other.spot[0]) - reach - other.reach, 0), y - other.spot[1]))), enough);
      const isCut = ([x]) => Math.min(x, size.x - x) < 16 + reach;
      const coversSlow = ([x, y]) => slow.some(([sx, sy]) => Math.abs(x - sx) < 24 + reach && Math.abs(y - sy) < 20);
      const scores = spots[index].map((spot, at, all) => (
        4 * clearance(spot, 36) + room(spot, foreign, 40) - 40 * isHidden(spot) - 80 * isCut(spot)
        - 30 * coversSlow(spot) - 12 * Math.abs(at / all.length - 0.5)));
      const spot = spots[index][scores.indexOf(Math.max(...scores))];
      if (!spot || clearance(spot, 26) < 26) return;
      placed.push({ spot, reach });
      const html = mapLabel(route, othersOpacity < 1 && route !== this.view.route);
      const icon = L.divIcon({ html, className: "label", iconSize: [0, 0] });
      // The keyboard reaches the routes through their table.
      this.drawn.addLayer(L.marker(this.fromPixel(spot), { icon, keyboard: false }).on("click", () => this.onRoute(route)));
    });
  }
}

/** In place of the map, where the extension was built without Leaflet. */
function missingMap(container) {
  container.append(element("p", "This build of subtraj has no map library. See LEAFLET in its README."));
  return { fit() {}, show() {}, setBase() {} };
}
