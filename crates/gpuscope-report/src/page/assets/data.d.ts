// The JSON that the page is written with. Times are nanoseconds; those on the timeline count from its origin.

interface Row {
  kind: string;
  path: string;
  name: string;
  count: number;
  unmeasured: Record<string, number>;
  total_ns: number | null;
  share: number | null;
  min_ns: number | null;
  median_ns: number | null;
  p95_ns: number | null;
  max_ns: number | null;
  first_use_extra_ns: number | null;
  counters: Record<string, { mean: number }>;
}

interface Device {
  index: number;
  name: string;
  api: string;
  spans: number;
  timing: { busy_ns: number; idle_ns: number; max_bound_ns: number } | null;
}

interface Point {
  number: number;
  start: number;
  end: number;
  gpu: number;
  interval: number | null;
}

interface TrackData {
  name: string;
  device: number | null;
  /** Its spans hold no idle time, as a scope may. */
  isWork: boolean;
  unmeasured: boolean;
  spans: {
    row: number[];
    start: number[];
    duration: (number | null)[];
    bound: number[];
    status: number[];
    frame: (number | null)[];
    submit: (number | null)[];
  };
}

interface PageData {
  title: string;
  summary: { spans: number; rows: Row[]; devices: Device[]; health: { warnings: string[] } };
  rowExtras: { section: string; histogram: number[] }[];
  deviceLines: string[][];
  series: { unit: string; stride: number; points: Point[] };
  timeline: { tracks: TrackData[]; frames: [number, number, number][]; statuses: string[]; shown: number; trimmed: boolean };
}

/** Something drawn on the timeline. */
interface Mark {
  start: number;
  end: number;
  text: string;
  /** The name of a colour. */
  colour: string;
  /** Its span, if it is one. */
  source?: { track: TrackData; index: number };
}

/** One line of the timeline: marks in order, none overlapping. */
interface Lane {
  title: string;
  marks: Mark[];
  top: number;
  height: number;
}

/** A mark, by its lane and its index there. */
type Place = { lane: number; index: number } | null;

interface Column {
  title: string;
  value(row: Row): number | string | null;
  cell(row: Row, index: number): Node | string;
  isText?: boolean;
}
