// The table of routes: its columns, and the order that they give.

/**
 * @typedef {object} Column
 * @property {string} title
 * @property {(route: Route) => number | string | null} value What it sorts by.
 * @property {(route: Route) => Content} cell
 * @property {[descending: string, ascending: string]} orders
 * @property {boolean} [startsAscending]
 */

/**
 * @param {string} title
 * @param {(route: Route) => number | null} value
 * @param {(value: number) => string} format
 * @param {Column["orders"]} orders
 * @returns {Column}
 */
function numberColumn(title, value, format, orders) {
  /** @param {Route} route */
  const cell = (route) => {
    const number = value(route);
    return number === null ? NOTHING : format(number);
  };
  return { title, value, cell, orders };
}

/** @returns {{columns: Column[], opening: Column}} */
function routeColumns() {
  /** @type {Column["orders"][]} */
  const [counts, lengths] = [["most first", "fewest first"], ["longest first", "shortest first"]];
  /** @type {Column} */
  const label = {
    title: noun,
    // Routes with names come before those that have only a number.
    value: (route) => (isDriveJob ? nameOf(route) : route.name || route.id),
    cell: routeTag,
    orders: ["last first", "first to last"],
    startsAscending: true,
  };
  if (isDriveJob) {
    const drives = numberColumn("Drives", (route) => route.passes, formatCount, counts);
    const columns = [
      label,
      drives,
      numberColumn("Run time", (route) => route.seconds, formatDuration, lengths),
      numberColumn("Headway", (route) => driven(route).headways?.seconds ?? null, formatDuration, lengths),
      numberColumn("Deviations", (route) => driven(route).gapCount, formatCount, counts),
    ];
    return { columns, opening: drives };
  }
  const adds = numberColumn("Adds", (route) => route.added, formatShare, ["most first", "least first"]);
  const columns = [
    label,
    numberColumn("Trips", (route) => route.trips, formatCount, counts),
    numberColumn("Length", (route) => route.length, formatLength, lengths),
    numberColumn("Median time", (route) => route.seconds, formatDuration, lengths),
    adds,
  ];
  return { columns, opening: adds };
}

class RouteOrder {
  /** @param {() => void} onChange Called when a click on a column's title has changed the order. */
  constructor(onChange) {
    const { columns, opening } = routeColumns();
    this.columns = columns;
    this.opening = opening;
    this.column = opening;
    this.isAscending = false;
    /** The routes in this order. */
    this.routes = routes;
    this.headings = columns.map((column) => element("th", button(() => {
      this.sort(column, column === this.column ? !this.isAscending : Boolean(column.startsAscending));
      onChange();
    }, column.title)));
    byId("columns").append(...this.headings);
    this.reset();
  }

  reset() {
    this.sort(this.opening, false);
  }

  /**
   * Routes without a value come last, either way.
   * @param {Column} column
   * @param {boolean} isAscending
   */
  sort(column, isAscending) {
    this.column = column;
    this.isAscending = isAscending;
    const collator = new Intl.Collator("en", { numeric: true });
    this.routes = [...routes].sort((one, other) => {
      const [a, b] = [column.value(one), column.value(other)];
      if (a === null || b === null) return Number(a === null) - Number(b === null);
      if (typeof a !== typeof b) return typeof a === "string" ? -1 : 1;
      const difference = typeof a === "string" ? collator.compare(a, String(b)) : a - Number(b);
      return isAscending ? difference : -difference;
    });
    this.headings.forEach((heading, index) => {
      if (this.columns[index] === column) heading.setAttribute("aria-sort", isAscending ? "ascending" : "descending");
      else heading.removeAttribute("aria-sort");
    });
  }

  /**
   * @param {Route} route
   * @param {() => void} onClick
   */
  row(route, onClick) {
    const [first, ...others] = this.columns.map((column) => column.cell(route));
    return buttonRow(onClick, [first], ...others);
  }

  /**
   * Says how many routes are shown, how much they stand for, and in which order.
   * @param {Route[]} shown
   */
  describe(shown) {
    const share = isDriveJob
      ? `${formatPercent(sum(shown.map((route) => route.passes)), report.driveCount)} of the drives`
      : `${formatShare(sum(shown.map((route) => route.added)))} of ${whole}`;
    const held = `This page has room for only ${formatCount(routes.length)}: the busiest${isDriveJob ? "" : ", and those that add most"}.`;
    return [
      `${formatCount(shown.length)} of ${counted(report.centerCount, noun)}, with ${share}.`,
      `Sorted by \u201c${this.column.title}\u201d, ${this.column.orders[Number(this.isAscending)]}.`,
      ...(routes.length < report.centerCount ? [held] : []),
    ].join("\n");
  }
}
