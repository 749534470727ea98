// The JSON that the page is written with. Times are nanoseconds; those on the timeline count from its origin.

interface Row {
  kind: string;
  name: string;
  size: string;
  facts: string;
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
  per_step_ns: number | null;
  histogram: number[];
  /** Empty unless it has several. */
  sizes: Row[];
}

interface Table {
  title: string;
  rows: Row[];
}

interface LabelNode {
  name: string;
  folded: number;
  count: number;
  total_ns: number;
  self_ns: number;
  share: number | null;
  children: LabelNode[];
}

/** What many spans have in common. */
interface Description {
  kind: string;
  name: string;
  path: string;
  work: string | null;
  size: string | null;
  pipeline: string | null;
  calls: number | null;
}

interface Stutter {
  step: number;
  duration_ns: number;
  usual_ns: number;
  cause: string;
  detail: string;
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
  unmeasured: boolean;
  spans: {
    description: number[];
    start: number[];
    duration: (number | null)[];
    bound: number[];
    status: number[];
    step: (number | null)[];
    submit: (number | null)[];
    links: { id: number; span: number; is_source: boolean; is_wait: boolean }[];
  };
}

interface PageData {
  title: string;
  spans: number;
  lead: string | null;
  diagnosis: { verdict: string[]; start_up: string | null; hints: string[]; idle: { cause: string; ns: number }[] };
  /** That of the verdict, if there are steady steps. */
  steadyBusyShare: number | null;
  namingHint: string | null;
  stutters: { stutter: Stutter; start: number; end: number }[];
  tables: Table[];
  labels: LabelNode[];
  cpuScopes: LabelNode[];
  warnings: string[];
  devices: Device[];
  /** Where `--from` counts from. */
  filterOrigin: number;
  deviceLines: string[][];
  series: { unit: string; stride: number; points: Point[] };
  timeline: {
    tracks: TrackData[];
    descriptions: Description[];
    steps: { number: number; start: number; end: number }[];
    /** By device. */
    stretches: { start: number[]; duration: number[]; cause: string[] }[];
    statuses: string[];
    shown: number;
    trimmed: boolean;
  };
}

/** Something drawn on the timeline. */
interface Mark {
  start: number;
  end: number;
  text: string;
  /** The name of a colour. */
  colour: string;
  /** Its span, if it is one. */
  source?: { track: TrackData; index: number; description: Description };
  idleCause?: string;
}

interface LinkEnd {
  mark: Mark;
  time: number;
  y: number;
}

interface Link {
  from: LinkEnd;
  to: LinkEnd;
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
  cell(row: Row): Node | string;
  isText?: boolean;
}
