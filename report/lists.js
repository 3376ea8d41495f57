// Lists that say what they leave out, and the card on the map that describes a row of them.

const LISTED_AT_FIRST = 5;
const LISTED_PER_CLICK = 20;

/**
 * A table of the first few items, with a button for more.
 * @template T
 * @param {object} list
 * @param {T[]} list.items Those that the page holds.
 * @param {number} list.total Those that the job has.
 * @param {string} list.order
 * @param {string[]} list.titles
 * @param {(item: T) => HTMLTableRowElement} list.row
 * @returns {HTMLElement[]}
 */
function growingList({ items, total, order, titles, row }) {
  const [body, count] = [element("tbody"), element("span")];
  const more = withClass("plain", button(() => grow(LISTED_PER_CLICK)[0].querySelector("button")?.focus(), "Show more"));
  /** @param {number} step */
  function grow(step) {
    const added = items.slice(body.rows.length, body.rows.length + step).map(row);
    body.append(...added);
    more.hidden = body.rows.length === items.length;
    const end = more.hidden && items.length < total ? " This page has no room for more." : "";
    count.textContent = `${formatCount(body.rows.length)} of ${formatCount(total)}, ${order}.${end}`;
    return added;
  }
  grow(LISTED_AT_FIRST);
  const head = element("thead", element("tr", ...titles.map((title) => element("th", title))));
  return [
    ...(items.length ? [withClass("list", element("table", head, body))] : []),
    ...(total ? [withClass("more", element("p", count, more))] : []),
  ];
}

/** @param {Gap} gap */
const whoMade = (gap) => gap.vehicle ?? `Trip ${gap.trip ?? NOTHING}`;

/** @param {Gap} gap */
const sizeOf = (gap) => formatLength(gap.distance ?? gap.length ?? 0);

/**
 * @param {Gap[]} listed
 * @param {number} total
 * @param {Actions} actions
 * @param {(gap: Gap) => Route | undefined} [routeOf] Names each one's route, in a list that mixes them.
 */
function gapList(listed, total, actions, routeOf) {
  return growingList({
    items: listed,
    total,
    order: isDriveJob ? "farthest first" : "longest first",
    titles: [listed.some((gap) => gap.vehicle !== undefined) ? "Vehicle" : "Who", "When", isDriveJob ? "Off by" : "Length"],
    row: (gap) => {
      const route = routeOf?.(gap);
      const who = [element("bdi", whoMade(gap)), ...(route ? [routeTag(route)] : [])];
      return buttonRow(() => actions.gap(gap), who, gap.when ?? NOTHING, sizeOf(gap));
    },
  });
}

/**
 * The gaps near a route can be sought only among those that the page holds.
 * @param {Gap[]} near
 * @param {Actions} actions
 */
function nearGaps(near, actions) {
  const isCut = gaps.length < report.gapCount;
  const scope = `This counts only among the ${formatCount(gaps.length)} longest of all ${counted(report.gapCount, gapNoun)}.`;
  return [
    element("h3", `${gapNoun}s near it: ${isCut && near.length ? "at least " : ""}${formatCount(near.length)}`),
    ...(isCut ? [element("p", scope)] : []),
    ...gapList(near, near.length, actions),
  ];
}

/**
 * @param {Gap} gap
 * @returns {Content[]}
 */
function describeGap(gap) {
  const who = gap.vehicle === undefined ? whoMade(gap) : `Vehicle ${gap.vehicle}, trip ${gap.trip ?? NOTHING}`;
  const duration = gap.seconds === undefined ? "" : `, for ${formatDuration(gap.seconds)}`;
  const title = isDriveJob ? deviationTitle(gap) : [`${gapNoun} of ${sizeOf(gap)}`];
  const evidence = gap.fixes === undefined ? [] : [`${counted(gap.fixes, "fix", "fixes")} off the route, by up to ${sizeOf(gap)}`];
  const lines = [who, ...(gap.when ? [gap.when + duration] : []), ...evidence];
  if (!gap.points.length) lines.push("A wild fix has put it off the map.");
  return [element("h2", ...title), ...lines.map((line) => element("p", line))];
}

/**
 * Without content, takes the card away.
 * @param {Content[]} content
 * @param {() => void} [onClose]
 */
function showCard(content, onClose = () => {}) {
  const close = withClass("close", button(onClose, "Close"));
  byId("card").replaceChildren(...(content.length ? [close, ...content] : []));
}
