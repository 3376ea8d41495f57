// What the panel says of the selected route. `actions` has the functions that select a `route` or a `gap`.

function hourCharts(route) {
  if (!route.hours) return [element("p", "Its trips have no times.")];
  const timed = route.hours.filter(([, , seconds]) => seconds !== null);
  const titled = (title, bars, format) => [element("h3", title), hourChart(title, bars, format, route.colour)];
  const [fast, slow] = route.spread.map(formatDuration);
  return [
    ...titled(`Passes by hour of start (${report.zone})`, route.hours, formatCount),
    ...titled(`Median travel time by hour (${report.zone})`, timed.map(([hour, , seconds]) => [hour, seconds]), formatDuration),
    element("p", describeWorstHour("The slowest hour is", route.hours, ["pass", "passes"]),
      fast === slow ? `Most passes take ${fast}.` : `Eight passes in ten take ${fast} to ${slow}.`),
  ];
}

/** `flows.busiest` holds [id, trips] of the routes on one side of this one. */
function neighbours(title, flows, actions) {
  if (!flows) return [];
  const links = flows.busiest.map(([id, trips]) => {
    const [route, share] = [routeById.get(id), ` ${counted(trips, "trip")}`];
    return route ? button(() => actions.visit(route), routeTag(route), share) : element("span", `${noun} ${id},${share}`);
  });
  if (links.length < flows.count) links.push(element("span", `and ${formatCount(flows.count - links.length)} more`));
  return [element("h3", title), Object.assign(element("p", ...(links.length ? links : ["None"])), { className: "flows" })];
}

function describeRoute(route, near, actions) {
  const title = Object.assign(element("h2", `${noun} `, routeTag(route)), { id: "selection-title" });
  const facts = { Trips: formatCount(route.trips), Passes: formatCount(route.passes), Length: formatLength(route.length),
    "Median time": formatDuration(route.seconds) };
  return [
    Object.assign(button(() => actions.route(), "Close"), { className: "close" }), title,
    element("dl", ...figures(facts)),
    ...hourCharts(route),
    ...neighbours(`${noun}s before it`, route.before, actions),
    ...neighbours(`${noun}s after it`, route.after, actions),
    ...nearGaps(near, actions),
  ];
}
