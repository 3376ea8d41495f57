// The page: its heading, its lists and controls, and their ties to the map.

const OPENING_ROUTES = 10;
const LISTED_ROUTES = 200;
const LISTED_GAPS = 10;

const selected = { route: undefined, gap: undefined, near: [] };
const actions = { route: selectRoute, gap: selectGap };
const map = window.L ? new RouteMap(byId("map"), selectRoute, selectGap) : missingMap(byId("map"));

function showHeading() {
  document.title = `${report.job}: ${noun.toLowerCase()}s`;
  const [first, last] = report.days;
  const days = first && (first === last ? `on ${first}` : `from ${first} to ${last}`);
  const sentences = [
    report.source && `Source: ${report.source}`,
    days && `Trips ${days}`,
    report.refreshed && `Refreshed ${report.refreshed}`,
    (days || report.refreshed) && `Times are in ${report.zone}`,
  ];
  const texts = {
    job: report.job, about: sentences.filter(Boolean).map((sentence) => `${sentence}. `).join(""),
    "routes-title": `Main ${noun.toLowerCase()}s`, "routes-noun": noun, "legend-route": noun, "legend-gap": gapNoun,
    "gaps-title": `Longest ${gapNoun.toLowerCase()}s`, "curve-title": `Share of the first ${noun.toLowerCase()}s`,
    "all-gaps-label": `Draw ${gaps.length < report.gapCount ? "the longest" : "all"} ${formatCount(gaps.length)}`,
    note: routes.length
      ? `"Adds" is the share of ${whole} that no ${noun.toLowerCase()} with a lower number has. The grey trips are a sample.`
      : `This job has no ${noun.toLowerCase()}s${report.refreshed ? "" : " yet. Run subtraj_refresh"}.`,
  };
  Object.entries(texts).forEach(([id, text]) => { byId(id).textContent = text; });
  const share = isRouteJob
    ? { Explained: report.share === null ? NOTHING : `${(100 * report.share).toFixed(1)}%` }
    : { Covered: report.trips ? formatShare(report.coveredLength) : NOTHING };
  byId("figures").append(...figures({
    Trips: formatCount(report.trips), [`${noun}s`]: formatCount(report.centerCount), ...share,
    [`${gapNoun}s`]: formatCount(report.gapCount), Radius: report.delta === null ? NOTHING : formatLength(report.delta),
  }));
}

const shownRoutes = () => routes.filter((route) => route.trips >= byId("least").value).slice(0, byId("count").value);

function showRoutes() {
  const shown = shownRoutes();
  byId("shown").textContent = `${formatCount(shown.length)} of ${counted(report.centerCount, noun)}, with `
    + `${formatShare(sum(shown.map((route) => route.added)))} of ${whole}.`;
  byId("routes").replaceChildren(...shown.slice(0, LISTED_ROUTES).map((route) => {
    const pick = () => {
      selectRoute(route);
      map.fit([route]);
    };
    route.row = buttonRow(pick, [badge(route)], formatCount(route.trips), formatLength(route.length),
      formatDuration(route.seconds), formatShare(route.added));
    return route.row;
  }));
  showMap();
}

function showMap() {
  const { route, gap, near } = selected;
  const drawnGaps = new Set([...(byId("all-gaps").checked ? gaps : near), ...(gap ? [gap] : [])]);
  map.show({ routes: shownRoutes(), gaps: [...drawnGaps], route, gap });
}

/** Without a route, goes back to the overview, and gives the keyboard back to the list. */
function selectRoute(route) {
  const [panel, last] = [byId("selection"), selected.route];
  const hadFocus = panel.contains(document.activeElement);
  Object.assign(selected, { route, gap: undefined, near: route ? gapsNear(route) : [] });
  panel.replaceChildren(...(route ? describeRoute(route, selected.near, actions) : []));
  panel.hidden = !route;
  if (route) {
    panel.focus({ preventScroll: true });
    panel.parentNode.scrollTop = 0;
  } else if (hadFocus) {
    last.row?.querySelector("button").focus({ preventScroll: true });
    map.fit(shownRoutes());
  }
  byId("map").scrollIntoView({ block: "nearest" });
  showMap();
}

function selectGap(gap) {
  selected.gap = gap;
  showMap();
  map.fit([gap]);
  byId("map").scrollIntoView({ block: "nearest" });
}

function switchBase(event) {
  event.preventDefault();
  const isOn = byId("base").classList.toggle("on");
  const say = (text) => { byId("base-note").textContent = text; };
  byId("switch").textContent = isOn ? "Switch off" : "Switch on";
  say("");
  try {
    map.setBase(isOn ? byId("tiles").value : undefined, byId("attribution").value,
      () => say("Some tiles did not load. Check the address."));
  } catch {
    say("The address may hold {z}, {x}, {y}, {s} and {r}, and no other name in braces.");
  }
}

showHeading();
byId("curve").append(coverageChart(byId("curve-title").textContent));
byId("gaps").append(...gapRows(gaps.slice(0, LISTED_GAPS), actions));
byId("gaps").closest("section").hidden = !gaps.length;
byId("all-gaps").checked = !routes.length;
byId("base").hidden = !grid.is_on_earth;
Object.assign(byId("count"), { max: Math.max(routes.length, 1), value: OPENING_ROUTES });
byId("filters").addEventListener("input", showRoutes);
byId("filters").addEventListener("change", () => map.fit(shownRoutes()));
byId("all-gaps").addEventListener("change", showMap);
byId("base").addEventListener("submit", switchBase);
addEventListener("keydown", (event) => event.key === "Escape" && selectRoute());
showRoutes();
map.fit(routes.length ? shownRoutes() : gaps);
