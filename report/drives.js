// What only the report of a drive job has: run times, headways, speeds, slow sections and deviations.

/** @param {Route} route */
const driven = (route) => /** @type {DrivenRoute} */ (route);

const drivenRoutes = isDriveJob ? routes.map(driven) : [];
const routeByKey = new Map(drivenRoutes.map((route) => [route.key, route]));

/** @param {SlowSection} section */
const speedOn = (section) => section.length / section.seconds;

/**
 * Slowest first.
 * @type {SlowSection[]}
 */
const slowSections = drivenRoutes
  .flatMap((route) => route.slow.map((section) => ({ ...withPoints(section), route })))
  .sort((a, b) => speedOn(a) - speedOn(b));

/** @param {Route[]} some */
function slowSectionsOf(some) {
  const wanted = new Set(some);
  return slowSections.filter((section) => wanted.has(section.route));
}

/** @param {Route} route */
const deviationsOf = (route) => gaps.filter((gap) => gap.route === driven(route).key);

/** @param {Gap} gap */
const routeLeftBy = (gap) => (gap.route === undefined ? undefined : routeByKey.get(gap.route));

/** @param {Gap} gap */
function deviationTitle(gap) {
  const route = routeLeftBy(gap);
  return ["Deviation from ", route ? routeTag(route) : `Route ${gap.route}`];
}

function driveFigures() {
  return {
    Trips: formatCount(report.trips),
    Drives: formatCount(report.driveCount),
    Routes: formatCount(report.centerCount),
    Explained: report.share === null ? NOTHING : formatPercent(report.share, 1),
    Deviations: formatCount(report.gapCount),
  };
}

/**
 * The slow sections of one route, or else of all.
 * @param {Actions} actions
 * @param {DrivenRoute} [route]
 */
function slowList(actions, route) {
  const some = route ? [route] : drivenRoutes;
  return growingList({
    items: slowSectionsOf(some),
    total: sum(some.map(({ slowCount }) => slowCount)),
    order: `slowest first${!route && routes.length < report.centerCount ? ", on the routes of this page" : ""}`,
    titles: route ? ["Where", "Median time", "Speed"] : ["Route", "Where", "Speed"],
    row: (section) => {
      const place = formatPlace(section.start, section.length);
      const [first, second] = route ? [place, formatDuration(section.seconds)] : [routeTag(section.route), place];
      return buttonRow(() => actions.section(section), [first], second, formatSpeed(speedOn(section)));
    },
  });
}

/** @param {SlowSection} section */
function describeSection(section) {
  const { route, start, length, seconds, timings } = section;
  return [
    element("h2", "Slow section of ", routeTag(route)),
    element("p", `${formatPlace(start, length)}: ${formatDuration(seconds)}, the median of ${counted(timings, "drive")}`),
    element("p", `${formatSpeed(speedOn(section))}, where the route usually makes ${formatSpeed(route.usualSpeed ?? 0)}`),
  ];
}

/**
 * A chart of medians by hour, under its title and over its summary.
 * @param {string} title
 * @param {Hour[]} hours
 * @param {string} colour
 * @param {string} summary
 */
function medianChart(title, hours, colour, summary) {
  /** @type {[number, number][]} */
  const bars = hours.flatMap(([hour, , seconds]) => (seconds === null ? [] : [[hour, seconds]]));
  return [element("h3", title), hourChart(title, bars, formatDuration, colour), element("p", summary)];
}

/**
 * @param {string} what
 * @param {Spread} spread
 */
function describeSpread(what, spread) {
  const [short, long] = spread.map(formatDuration);
  return short === long ? `Most ${what} are ${short}.` : `Eight ${what} in ten are ${short} to ${long}.`;
}

/** @param {DrivenRoute} route */
function departureChart({ hours, passes, colour }) {
  if (!hours) return [element("p", passes ? "Its drives have no times." : "No trip has driven it.")];
  const title = `Departures by hour (${report.zone})`;
  return [element("h3", title), hourChart(title, hours.map(([hour, count]) => [hour, count]), formatCount, colour)];
}

/** @param {DrivenRoute} route */
function runTimeChart(route) {
  const { hours, passes, colour, spread } = route;
  if (!hours) return [];
  if (!route.whole) return [element("p", "No drive went from end to end, so it has no run time.")];
  const partial = route.whole < passes ? ` Only the ${formatCount(route.whole)} of ${counted(passes, "drive")} that went from end to end count.` : "";
  const slowest = describeWorstHour("The slowest hour is", hours, ["drive", "drives"]);
  return medianChart("Median run time by hour of departure", hours, colour, slowest + describeSpread("run times", spread) + partial);
}

/** @param {DrivenRoute} route */
function headwayChart({ headways, colour }) {
  if (!headways) return [];
  const longest = describeWorstHour("They are longest from", headways.hours, ["headway", "headways"]);
  const place = headways.at ? `${formatLength(headways.at)} after the route's start` : "at the route's start";
  const summary = `${describeSpread("headways", headways.spread)} ${longest}They are measured ${place}.`;
  return medianChart("Median headway by hour", headways.hours, colour, summary);
}

/** @param {DrivenRoute} route */
function speedChart(route) {
  const { speeds, length: routeLength, colour } = route;
  if (!speeds.length || !routeLength) return [];
  const title = "Median speed along the route";
  const fastest = Math.max(...speeds.map(([, , speed]) => speed));
  const { root, add, y, tick } = chart(title, [0, fastest], (speed) => (speed ? formatSpeed(speed) : "0"));
  /** @param {number} along */
  const x = (along) => CHART.left + (CHART.right - CHART.left) * along / routeLength;
  tick(x(0), "0");
  tick(x(routeLength / 2), formatLength(routeLength / 2));
  tick(x(routeLength), formatLength(routeLength), "end");
  const values = speeds.map(([start, length, speed]) => {
    const middle = start + length / 2;
    const isSlow = route.slow.some((slow) => slow.start < middle && middle <= slow.start + slow.length);
    const size = { width: 0.85 * (x(length) - x(0)), height: y(0) - y(speed) };
    add("rect", { x: x(start), y: y(speed), ...size, fill: colour, class: isSlow ? "slow" : "" });
    return { x: x(middle), text: `${formatPlace(start, length)}, ${formatSpeed(speed)}${isSlow ? ", slow" : ""}` };
  });
  return [element("h3", title), readable(root, values)];
}

/**
 * The panel of a selected route.
 * @param {DrivenRoute} route
 * @param {Gap[]} deviations
 * @param {Actions} actions
 */
function describeDrivenRoute(route, deviations, actions) {
  const facts = {
    Drives: formatCount(route.passes),
    Length: route.length === null ? NOTHING : formatLength(route.length),
    "Run time": formatDuration(route.seconds),
    Headway: formatDuration(route.headways?.seconds ?? null),
  };
  return [
    withClass("close", button(() => actions.route(), "Close")),
    Object.assign(element("h2", routeTag(route)), { id: "selection-title" }),
    element("p", route.name ? `Its key is ${route.key}. ` : "",
      route.length === null ? "It is no longer among the job's routes, so it is not drawn." : ""),
    element("dl", ...figures(facts)),
    ...departureChart(route),
    ...runTimeChart(route),
    ...headwayChart(route),
    ...speedChart(route),
    element("h3", `Slow sections: ${formatCount(route.slowCount)}`),
    ...slowList(actions, route),
    element("h3", `Deviations: ${formatCount(route.gapCount)}`),
    ...gapList(deviations, route.gapCount, actions),
  ];
}
