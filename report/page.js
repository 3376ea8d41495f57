// The page: its heading, its lists and controls, and their ties to the map.

const OPENING_ROUTES = 10;

const selected = { route: undefined, gap: undefined, section: undefined, near: [] };
const actions = { route: selectRoute, visit: visitRoute, gap: selectGap, section: selectSection };
const map = window.L ? new RouteMap(byId("map"), selectRoute, selectGap, selectSection) : missingMap(byId("map"));
const order = new RouteOrder(() => {
  showRoutes();
  map.fit(shownRoutes());
});

function showHeading() {
  document.title = `${report.job}: ${isDriveJob ? "drive" : noun.toLowerCase()}s`;
  const [first, last] = report.days;
  const days = first && (first === last ? `on ${first}` : `from ${first} to ${last}`);
  const sentences = [
    report.source && `Source: ${report.source}`,
    days && `${isDriveJob ? "Drives" : "Trips"} ${days}`,
    report.refreshed && `Refreshed ${report.refreshed}`,
    (days || report.refreshed) && `Times are in ${report.zone}`,
  ];
  const texts = {
    job: report.job, about: sentences.filter(Boolean).map((sentence) => `${sentence}. `).join(""),
    "routes-title": `${noun}s`, "least-label": isDriveJob ? "Least drives" : "Least trips",
    "gaps-title": `${isDriveJob ? "Farthest" : "Longest"} ${gapNoun.toLowerCase()}s`,
    "curve-title": `Share of the ${noun.toLowerCase()}s that add most`,
    "all-gaps-label": `Draw ${gaps.length < report.gapCount ? "the first" : "all"} ${formatCount(gaps.length)}`,
    note: routes.length ? "" : `This job has no ${noun.toLowerCase()}s${report.refreshed ? "" : " yet. Run subtraj_refresh"}.`,
  };
  Object.entries(texts).forEach(([id, text]) => { byId(id).textContent = text; });
  const share = isRouteJob
    ? { Explained: report.share === null ? NOTHING : formatPercent(report.share, 1) }
    : { Covered: report.trips ? formatShare(report.coveredLength) : NOTHING };
  byId("figures").append(...figures(isDriveJob ? driveFigures() : {
    Trips: formatCount(report.trips), [`${noun}s`]: formatCount(report.centerCount), ...share,
    [`${gapNoun}s`]: formatCount(report.gapCount), Radius: report.delta === null ? NOTHING : formatLength(report.delta),
  }));
}

const shownRoutes = () => order.routes.filter((route) => (route.trips ?? route.passes) >= byId("least").value)
  .slice(0, byId("count").value);

function showRoutes() {
  const shown = shownRoutes();
  byId("count-value").textContent = formatCount(Number(byId("count").value));
  byId("shown").textContent = order.describe(shown);
  byId("routes").replaceChildren(...shown.map((route) => {
    route.row = order.row(route, () => visitRoute(route));
    return route.row;
  }));
  showMap();
}

function showMap() {
  const { route, gap, section, near } = selected;
  const drawnGaps = new Set([...(byId("all-gaps").checked ? gaps : near), ...(gap ? [gap] : [])]);
  const front = route ?? (gap && routeLeftBy(gap));
  const slow = slowSectionsOf(front ? [front] : shownRoutes());
  showCard(gap ? describeGap(gap) : section ? describeSection(section) : [], closeCard);
  map.show({ routes: shownRoutes(), gaps: [...drawnGaps], slow, route: front, gap, section });
}

/** Without a route, goes back to the overview, and gives the keyboard back to the list. */
function selectRoute(route) {
  const [panel, last] = [byId("selection"), selected.route];
  const hadFocus = panel.contains(document.activeElement);
  const [findNear, describe] = isDriveJob ? [deviationsOf, describeDrivenRoute] : [gapsNear, describeRoute];
  Object.assign(selected, { route, gap: undefined, section: undefined, near: route ? findNear(route) : [] });
  panel.replaceChildren(...(route ? describe(route, selected.near, actions) : []));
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

function visitRoute(route) {
  selectRoute(route);
  map.fit([route]);
}

function selectGap(gap) {
  if (isDriveJob && selected.route && selected.route !== routeLeftBy(gap)) selectRoute(routeLeftBy(gap));
  Object.assign(selected, { gap, section: undefined });
  showMap();
  map.fit([gap]);
  byId("map").scrollIntoView({ block: "nearest" });
}

function selectSection(section) {
  if (selected.route !== section.route) selectRoute(section.route);
  Object.assign(selected, { gap: undefined, section });
  showMap();
  map.fit([section.route]);
  byId("map").scrollIntoView({ block: "nearest" });
}

function closeCard() {
  Object.assign(selected, { gap: undefined, section: undefined });
  showMap();
  byId("map").focus({ preventScroll: true });
}

function start() {
  order.reset();
  byId("count").value = OPENING_ROUTES;
  byId("least").value = byId("least").min;
  byId("all-gaps").checked = !routes.length;
  showRoutes();
  map.fit(routes.length ? shownRoutes() : gaps);
}

function startOver() {
  selectRoute();
  start();
  document.querySelector("aside").scrollTop = 0;
}

showHeading();
showLegend();
showTerms();
if (!isDriveJob) byId("curve").append(coverageChart(byId("curve-title").textContent));
byId("curve").closest("section").hidden = isDriveJob || !routes.length;
byId("route-list").hidden = !routes.length;
byId("slow").append(...slowList(actions));
byId("slow").closest("section").hidden = !slowSections.length;
byId("gaps").append(...gapList(gaps, report.gapCount, actions, routeLeftBy));
byId("gaps").closest("section").hidden = !gaps.length;
byId("base").hidden = !grid.is_on_earth;
byId("count").max = Math.max(routes.length, 1);
byId("least").min = isDriveJob ? 0 : 1;
byId("filters").addEventListener("input", showRoutes);
byId("filters").addEventListener("change", () => map.fit(shownRoutes()));
byId("all-gaps").addEventListener("change", showMap);
byId("start").addEventListener("click", startOver);
setUpBase(map);
addEventListener("keydown", (event) => event.key === "Escape" && selectRoute());
start();
