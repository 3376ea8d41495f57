// Reading a chart: its values by pointer, touch and keyboard, and its slowest hour in words.

/**
 * Makes a chart a slider over its values, with the chosen one written below it.
 * @param {SVGSVGElement} root
 * @param {{x: number, text: string}[]} values From left to right, in the chart's coordinates.
 */
function readable(root, values) {
  if (!values.length) return element("figure", root);
  const caption = element("figcaption", element("span", "To read a value, point at a chart or use the arrow keys on it."));
  const cursor = document.createElementNS("http://www.w3.org/2000/svg", "path");
  cursor.classList.add("cursor");
  root.append(cursor);
  root.tabIndex = 0;
  const attributes = { role: "slider", "aria-valuemin": 0, "aria-valuemax": values.length - 1, "aria-valuenow": 0 };
  for (const [name, value] of Object.entries(attributes)) root.setAttribute(name, String(value));

  let chosen = 0;
  /** @param {number} index */
  const choose = (index) => {
    chosen = Math.min(Math.max(index, 0), values.length - 1);
    const { x, text } = values[chosen];
    cursor.setAttribute("d", `M ${x} 0 V ${CHART.bottom + 4}`);
    root.setAttribute("aria-valuenow", String(chosen));
    root.setAttribute("aria-valuetext", text);
    caption.replaceChildren(element("b", text));
  };
  /** @param {PointerEvent} event */
  const chooseNearest = (event) => {
    const box = root.getBoundingClientRect();
    const x = (event.clientX - box.left) * root.viewBox.baseVal.width / box.width;
    const distances = values.map((value) => Math.abs(value.x - x));
    choose(distances.indexOf(Math.min(...distances)));
  };
  root.addEventListener("pointerdown", chooseNearest);
  root.addEventListener("pointermove", chooseNearest);
  root.addEventListener("focus", () => choose(chosen));
  root.addEventListener("keydown", (event) => {
    /** @type {Record<string, number>} */
    const targets = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: values.length - 1 };
    if (event.altKey || !(event.key in targets)) return;
    event.preventDefault();
    choose(targets[event.key]);
  });
  return element("figure", root, caption);
}

/**
 * Names the hour with the longest median, and how much stands behind that. It is empty if the hours do not differ.
 * @param {string} opening
 * @param {Hour[]} hours
 * @param {[one: string, many: string]} counts What the medians are medians of.
 */
function describeWorstHour(opening, hours, counts) {
  const timed = hours.filter(([, , seconds]) => seconds !== null);
  if (new Set(timed.map(([, , seconds]) => formatDuration(seconds))).size < 2) return "";
  const [hour, count, seconds, measured = count] = timed.reduce((worst, next) => (Number(next[2]) > Number(worst[2]) ? next : worst));
  const basis = measured === 1 ? `in its only ${counts[0]}` : `as the median of ${counted(measured, ...counts)}`;
  return `${opening} ${hour}:00 to ${hour + 1}:00, with ${formatDuration(seconds)} ${basis}. `;
}
