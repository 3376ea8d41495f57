// The small charts of the panel, as SVG.

const CHART = { left: 50, right: 334, top: 8, bottom: 84 };

/** An empty chart with a line at each of `levels`, and the function that draws in it. */
function chart(label, levels, formatLevel) {
  const holder = element("div");
  holder.innerHTML = '<svg class="chart" viewBox="0 0 340 102" role="img"></svg>';
  const root = holder.firstChild;
  root.setAttribute("aria-label", label);
  const add = (tag, attributes, text = "", parent = root) => {
    const node = parent.appendChild(document.createElementNS(root.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    return Object.assign(node, { textContent: text });
  };
  const y = (value) => CHART.bottom - (CHART.bottom - CHART.top) * value / (levels.at(-1) || 1);
  for (const level of levels) {
    add("line", { x1: CHART.left, x2: CHART.right, y1: y(level), y2: y(level) });
    add("text", { x: CHART.left - 5, y: y(level) + 3, "text-anchor": "end" }, formatLevel(level));
  }
  const tick = (x, text, anchor = "middle") => add("text", { x, y: CHART.bottom + 14, "text-anchor": anchor }, text);
  return { root, add, y, tick };
}

/** A bar for each [hour, value]. */
function hourChart(label, bars, formatValue, colour) {
  const most = Math.max(...bars.map(([, value]) => value));
  const { root, add, y, tick } = chart(label, [0, most], (value) => (value ? formatValue(value) : "0"));
  const width = (CHART.right - CHART.left) / 24;
  const x = (hour) => CHART.left + width * hour;
  for (const hour of [0, 6, 12, 18]) tick(x(hour), `${hour}:00`);
  for (const [hour, value] of bars) {
    const bar = add("rect", { x: x(hour) + 1, y: y(value), width: width - 2, height: y(0) - y(value), fill: colour });
    add("title", {}, `${hour}:00, ${formatValue(value)}`, bar);
  }
  return readable(root, bars.map(([hour, value]) => ({ x: x(hour + 0.5), text: `${hour}:00 to ${hour + 1}:00, ${formatValue(value)}` })));
}

/** The share that the first so many routes cover. */
function coverageChart(label) {
  const { root, add, y, tick } = chart(label, [0, 0.5, 1], (share) => `${100 * share}%`);
  const x = (count) => CHART.left + (CHART.right - CHART.left) * count / Math.max(report.centerCount, 1);
  for (const count of new Set([0, 0.25, 0.5].map((share) => Math.floor(share * report.centerCount)))) {
    tick(x(count), formatCount(count));
  }
  tick(CHART.right, counted(report.centerCount, noun), "end");
  const points = [[0, 0], ...report.curve].map(([count, length]) => `${x(count)},${y(length / (totalLength || 1))}`);
  add("polygon", { points: [...points, `${x(report.centerCount)},${y(0)}`].join(" ") });
  add("polyline", { points: points.join(" ") });
  return readable(root, report.curve.map(([count, length]) => ({ x: x(count), text: `${counted(count, noun)}, ${formatShare(length)}` })));
}
