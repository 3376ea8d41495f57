// What the map's widths and labels are, and the legend that says so.

const mostPasses = routes.reduce((most, route) => Math.max(most, route.passes), 1);
/** A label is cut to this many characters. The table and the panel have the whole name. */
const LONGEST_LABEL = 22;
const CHARACTER_PIXELS = 7.5;

/**
 * In pixels. It goes by the root, so that a rare route stays visible beside a busy one.
 * @param {number} passes
 */
const widthFor = (passes) => 1.5 + 4.5 * Math.sqrt(passes / mostPasses);

/** @param {Route} route */
function labelText(route) {
  const characters = [...(nameOf(route) || String(route.id))];
  return (characters.length > LONGEST_LABEL ? [...characters.slice(0, LONGEST_LABEL - 1), "\u2026"] : characters).join("");
}

/**
 * The pixels by which a label reaches farther to each side than that of a short number.
 * @param {Route} route
 */
const labelReach = (route) => CHARACTER_PIXELS * Math.max(labelText(route).length - 2, 0) / 2;

/**
 * @param {Route} route
 * @param {boolean} isBehind Whether something else is selected.
 */
function mapLabel(route, isBehind) {
  const label = withClass("badge", element("b", labelText(route)));
  if (isBehind) withClass("behind", label);
  else label.style.background = route.colour;
  return label;
}

function showLegend() {
  /**
   * @param {string} className
   * @param {string} text
   */
  const entry = (className, text) => element("span", withClass(className, element("i")), text);
  const fewest = routes.reduce((least, route) => Math.min(least, route.passes), mostPasses);
  const widths = [...new Set([fewest, mostPasses])].map((passes) => {
    const sample = entry("route", isDriveJob ? counted(passes, "drive") : counted(passes, "pass", "passes"));
    sample.style.setProperty("--width", `${widthFor(passes)}px`);
    return sample;
  });
  const ofRoutes = [
    withClass("widths", element("span", `Width of a ${noun.toLowerCase()}:`, ...widths)),
    entry("trip", isDriveJob ? "Other routes" : "A sample of the passes"),
  ];
  byId("legend").append(
    ...(routes.length ? ofRoutes : []),
    ...(slowSections.length ? [entry("slow", "Slow section")] : []),
    ...(gaps.length ? [entry("gap", gapNoun)] : []),
  );
}
