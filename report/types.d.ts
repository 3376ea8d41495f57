// The data that sql/display writes into the page, and what the unchecked scripts offer to the checked ones.

/** On the grid, or in pixels. */
type Point = [x: number, y: number];
/** `timed` counts the runs behind the median, where that is not all of them. */
type Hour = [hour: number, count: number, medianSeconds: number | null, timed?: number];
/** The 10th and 90th percentiles, in seconds. */
type Spread = [number | null, number | null];

interface Line {
  points: Point[];
}

/** A route, or the center of a cover. */
interface Route extends Line {
  id: number;
  name: string | null;
  colour: string;
  trips: number;
  passes: number;
  length: number | null;
  added: number;
  seconds: number | null;
  spread: Spread;
  hours: Hour[] | null;
}

/** Its `id` is only its rank, and its `passes` are its drives. It has no `trips` and no `added`. */
interface DrivenRoute extends Route {
  key: string;
  /** The drives that have a run time. */
  whole: number;
  headways: { at: number; seconds: number; spread: Spread; hours: Hour[] } | null;
  usualSpeed: number | null;
  speeds: [start: number, length: number, speed: number][];
  slowCount: number;
  slow: { start: number; length: number; seconds: number; timings: number; drawing: string | null }[];
  gapCount: number;
}

interface SlowSection extends Line {
  route: DrivenRoute;
  start: number;
  length: number;
  seconds: number;
  timings: number;
}

/** A gap or detour, which has a `length`, or a deviation, which has a `route`, `distance` and `fixes`. */
interface Gap extends Line {
  trip?: string;
  vehicle?: string;
  when?: string;
  seconds?: number;
  length?: number;
  route?: string;
  distance?: number;
  fixes?: number;
}

/** What a click selects. Without an argument, `route` selects nothing. */
interface Actions {
  route(route?: Route): void;
  /** Also moves the map to it. */
  visit(route: Route): void;
  gap(gap: Gap): void;
  section(section: SlowSection): void;
}

interface BaseMap {
  setBase(address?: string, attribution?: string, onFailure?: () => void): void;
}

type Content = Node | string;

// data.js
declare const report: {
  kind: "routes" | "cover" | "drives" | null;
  unit: "metre" | "degree" | null;
  zone: string;
  delta: number | null;
  share: number | null;
  trips: number;
  centerCount: number;
  gapCount: number;
  driveCount: number;
  hasShapes?: boolean;
};
declare const routes: Route[];
declare const gaps: Gap[];
declare const isRouteJob: boolean;
declare const isDriveJob: boolean;
declare function sum(values: number[]): number;
declare function withPoints<T extends { drawing: string | null }>(line: T): Omit<T, "drawing"> & Line;

// text.js
declare const noun: string;
declare const gapNoun: string;
declare const whole: string;
declare const NOTHING: string;
declare function byId(id: string): HTMLElement;
declare function element<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, ...children: Content[]): HTMLElementTagNameMap[Tag];
declare function button(onClick: () => void, ...children: Content[]): HTMLButtonElement;
declare function buttonRow(onClick: () => void, first: Content[], ...cells: Content[]): HTMLTableRowElement;
declare function badge(route: Route): HTMLElement;
declare function figures(values: Record<string, string>): HTMLElement[];
declare function counted(count: number, one: string, many?: string): string;
declare function formatCount(count: number): string;
declare function formatDigits(value: number): string;
declare function formatLength(length: number): string;
declare function formatShare(length: number): string;
declare function formatDuration(seconds: number | null): string;

// charts.js
declare const CHART: { left: number; right: number; top: number; bottom: number };
declare function chart(label: string, levels: number[], formatLevel: (level: number) => string): {
  root: SVGSVGElement;
  add(tag: string, attributes: Record<string, number | string>): SVGElement;
  y(value: number): number;
  tick(x: number, text: string, anchor?: string): void;
};
declare function hourChart(
  label: string, bars: [hour: number, value: number][], formatValue: (value: number) => string, colour: string,
): HTMLElement;
