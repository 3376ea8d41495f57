// The map: drawing, panning, zooming, and finding the center under the pointer.

class RouteMap {
  /** `onPick` gets the center that was clicked, or undefined; `onZoom` the grid steps in a pixel. */
  constructor(canvas, onPick, onZoom) {
    Object.assign(this, { canvas, onPick, onZoom, pen: canvas.getContext("2d"), selected: undefined });
    this.mostPasses = centers.reduce((most, center) => Math.max(most, center.passes), 1);
    this.fit();
    this.listen();
  }

  /** Shows the centers, but for those that stray far from the grid's own extent. */
  fit() {
    const near = [...centers, ...gaps].flatMap((line) => line.edges)
      .filter((edge) => edge.every((value) => Math.abs(value) < 30000));
    const range = (axis) => near.reduce(
      ([low, high], edge) => [Math.min(low, edge[axis], edge[axis + 2]), Math.max(high, edge[axis], edge[axis + 2])],
      [-100, 100]);
    const [[left, right], [top, bottom]] = [range(0), range(1)];
    const { clientWidth, clientHeight } = this.canvas;
    this.zoom = 0.88 * Math.min(clientWidth / (right - left), clientHeight / (bottom - top));
    this.x = clientWidth / 2 - this.zoom * (left + right) / 2;
    this.y = clientHeight / 2 - this.zoom * (top + bottom) / 2;
    this.isMoved = false;
    this.redraw();
  }

  zoomBy(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    // Beyond one pixel for a step of the grid, there is nothing more to see.
    factor = Math.min(Math.max(this.zoom * factor, 1e-5), Math.max(this.zoom, 1)) / this.zoom;
    this.zoom *= factor;
    this.panBy((this.x - x) * (factor - 1), (this.y - y) * (factor - 1));
  }

  panBy(dx, dy) {
    [this.x, this.y, this.isMoved] = [this.x + dx, this.y + dy, true];
    this.redraw();
  }

  select(center) {
    this.selected = center;
    this.redraw();
  }

  listen() {
    const { canvas } = this;
    let drag;
    canvas.addEventListener("pointerdown", (event) => {
      drag = { x: event.clientX, y: event.clientY, travelled: 0 };
    });
    addEventListener("pointermove", (event) => {
      if (!drag) return;
      const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
      drag = { x: event.clientX, y: event.clientY, travelled: drag.travelled + Math.hypot(dx, dy) };
      this.panBy(dx, dy);
    });
    addEventListener("pointerup", (event) => {
      const box = canvas.getBoundingClientRect();
      if (drag?.travelled < 4) this.onPick(this.centerAt(event.clientX - box.left, event.clientY - box.top));
      drag = undefined;
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY / (event.deltaMode ? 16 : 400)), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      if (step) this.panBy(...step);
    });
    addEventListener("resize", () => (this.isMoved ? this.redraw() : this.fit()));
  }

  widthOf(center) {
    return 1.2 + 6 * Math.sqrt(center.passes / this.mostPasses);
  }

  /** A line's edges in pixels, moved to the right of travel so that both directions show. */
  onScreen(line, offset = 0) {
    const { zoom, x, y } = this;
    return line.edges.map(([x0, y0, x1, y1]) => {
      const share = offset && offset / (Math.hypot(x1 - x0, y1 - y0) || 1);
      const [left, top] = [x - (y1 - y0) * share, y + (x1 - x0) * share];
      return [left + x0 * zoom, top + y0 * zoom, left + x1 * zoom, top + y1 * zoom];
    });
  }

  centerOnScreen(center) {
    return this.onScreen(center, this.widthOf(center) / 2 + 1.5);
  }

  /** The center at a pixel. Where several overlap, each click takes the next. */
  centerAt(x, y) {
    const distance = ([x0, y0, x1, y1]) => {
      const [dx, dy] = [x1 - x0, y1 - y0];
      const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
      return Math.hypot(x0 + along * dx - x, y0 + along * dy - y);
    };
    const hits = centers.filter((center) => (
      this.centerOnScreen(center).some((edge) => distance(edge) < this.widthOf(center) / 2 + 4)));
    return hits[(hits.indexOf(this.selected) + 1) % hits.length];
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = undefined;
      this.draw();
    });
  }

  stroke(edges, colour, width, isJoined = true) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    edges.forEach(([x0, y0, x1, y1], index) => {
      const before = edges[index - 1];
      const follows = before && Math.hypot(before[2] - x0, before[3] - y0) < (isJoined ? 16 : 0.01);
      if (follows) pen.lineTo(x0, y0); else pen.moveTo(x0, y0);
      pen.lineTo(x1 + 0.01, y1);
    });
    pen.stroke();
  }

  /** Arrowheads along a center, evenly spaced on the screen. */
  drawArrows(edges, center) {
    const { pen } = this;
    const [spacing, size] = [150, 2.5 + 0.8 * this.widthOf(center)];
    const lengths = edges.map(([x0, y0, x1, y1]) => Math.hypot(x1 - x0, y1 - y0));
    const total = lengths.reduce((sum, length) => sum + length);
    if (total < 5 * size) return;
    Object.assign(pen, { fillStyle: center.colour, strokeStyle: "#fff", lineWidth: 1.5 });
    let next = Math.min(spacing, total) * (0.3 + 0.1 * (center.id % 5));
    edges.forEach(([x0, y0, x1, y1], index) => {
      const [ux, uy] = [(x1 - x0) / lengths[index], (y1 - y0) / lengths[index]];
      for (; next < lengths[index]; next += Math.max(spacing, total / 200)) {
        const [x, y] = [x0 + ux * next, y0 + uy * next];
        pen.beginPath();
        for (const [ahead, aside] of [[1.1, 0], [-0.8, 0.85], [-0.8, -0.85]]) {
          pen.lineTo(x + size * (ux * ahead - uy * aside), y + size * (uy * ahead + ux * aside));
        }
        pen.closePath();
        pen.stroke();
        pen.fill();
      }
      next -= lengths[index];
    });
  }

  drawCenter(center) {
    const edges = this.centerOnScreen(center);
    this.stroke(edges, "#fff", this.widthOf(center) + 1.5);
    this.stroke(edges, center.colour, this.widthOf(center));
    this.drawArrows(edges, center);
  }

  draw() {
    const { canvas, pen, selected } = this;
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { lineCap: "round", lineJoin: "round" });
    for (const piece of pieces) this.stroke(this.onScreen(piece), "#b4bcc5", 1, false);

    pen.globalAlpha = selected ? 0.15 : 1;
    for (const center of [...centers].reverse()) this.drawCenter(center);
    pen.setLineDash([4, 4]);
    for (const gap of gaps) this.stroke(this.onScreen(gap), "#e0182d", 1.5, false);
    pen.setLineDash([]);

    if (selected) {
      pen.globalAlpha = 0.55;
      const members = pieces.filter((piece) => piece.id === selected.id);
      for (const member of members) this.stroke(this.onScreen(member), "#1c2530", 1, false);
      pen.globalAlpha = 1;
      this.drawCenter(selected);
    }
    this.onZoom(1 / this.zoom);
  }
}
