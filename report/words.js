// Shares, speeds and the names of routes, as the page writes them.

/** Sums of floating-point numbers can miss their whole by this share of it. */
const ROUNDING_ERROR = 1e-9;

/**
 * Only all is 100%, and only nothing is 0%.
 * @param {number} part
 * @param {number} total
 */
function formatPercent(part, total) {
  if (!(part > 0 && total > 0)) return "0%";
  if (part >= total * (1 - ROUNDING_ERROR)) return "100%";
  const percent = 100 * part / total;
  return percent < 0.05 ? "<0.1%" : `${Math.min(percent, 99.9).toFixed(1)}%`;
}

/** @param {number} unitsPerSecond */
function formatSpeed(unitsPerSecond) {
  const perHour = 3600 * unitsPerSecond;
  if (report.unit !== "metre") return `${formatLength(perHour)}/h`;
  return `${(perHour / 1000).toFixed(perHour < 10000 ? 1 : 0)} km/h`;
}

/**
 * A piece of a route, by the distances from the route's start.
 * @param {number} start
 * @param {number} length
 */
function formatPlace(start, length) {
  const end = start + length;
  if (report.unit !== "metre") return `${formatLength(start)} to ${formatLength(end)}`;
  const digits = length < 100 ? 3 : 1;
  return `km ${(start / 1000).toFixed(digits)} to ${(end / 1000).toFixed(digits)}`;
}

/**
 * @template {HTMLElement} T
 * @param {string} className
 * @param {T} node
 */
function withClass(className, node) {
  node.classList.add(className);
  return node;
}

/** @type {Map<string | null, number>} */
const routesWithName = new Map();
for (const { name } of routes) routesWithName.set(name, (routesWithName.get(name) ?? 0) + 1);

/**
 * A drive job's routes have no numbers. Their keys tell those apart that share a name, or have none.
 * @param {Route} route
 */
function nameOf(route) {
  if (!isDriveJob) return route.name ?? "";
  const { name, key } = /** @type {DrivenRoute} */ (route);
  if (!name) return key;
  return routesWithName.get(name) === 1 ? name : `${name} (${key})`;
}

/**
 * A route in a line of text: its colour, number and name.
 * @param {Route} route
 */
function routeTag(route) {
  const name = isDriveJob && !route.name ? `Route ${nameOf(route)}` : nameOf(route);
  return withClass("tag", element("span", badge(route), ...(name ? [element("bdi", name)] : [])));
}
