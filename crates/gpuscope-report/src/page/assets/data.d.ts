// The JSON that the page is written with. Times are nanoseconds; those on the timeline count from its origin.

interface Row {
  kind: string;
  name: string;
  /** These two have an item for each column. */
  cells: string[];
  numbers: (number | null)[];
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
  histogram: number[];
  /** Empty unless it has several. */
  sizes: Row[];
  /** With those that are left out. */
  size_count: number;
}

interface Table {
  title: string;
  is_work: boolean;
  rows: Row[];
  omitted: number;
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
  /** The name of its row in a table of work. */
  row: string | null;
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
  timing: { busy_ns: number; idle_ns: number; not_recorded_ns: number; max_bound_ns: number } | null;
}

/** A column of integers, which `unpack` reads. -1 stands for none. */
type Packed = string;

interface PackedIntervals {
  gap: Packed;
  duration: Packed;
  number: Packed;
}

interface LinkEnds {
  id: Packed;
  span: Packed;
}

interface Stretch {
  start: number;
  end: number;
}

interface TrackData {
  name: string;
  device: number | null;
  unmeasured: boolean;
  spans: Record<"description" | "start" | "duration" | "bound" | "status" | "step" | "submit", Packed> & { submits: LinkEnds; waits: LinkEnds };
}

interface PageData {
  title: string;
  spans: number;
  lead: string | null;
  hasGpuWork: boolean;
  diagnosis: { verdict: string[]; start_up: string | null; hints: string[]; idle: { cause: string; ns: number }[] };
  /** That of the verdict, if there are steady steps. */
  steadyBusyShare: number | null;
  namingHint: string | null;
  stutters: { stutter: Stutter; times: Stretch }[];
  columns: { key: string; title: string; isText: boolean }[];
  tables: Table[];
  trees: { title: string; roots: LabelNode[]; omitted: number }[];
  warnings: string[];
  devices: Device[];
  deviceLines: string[][];
  stepNoun: string;
  length: number;
  /** Where `--from` counts from. */
  firstEvent: number;
  /** What the timeline shows at first, if not everything. */
  opening: Stretch | null;
  /** With `--from` and `--to`, it writes a page for a part. */
  command: string;
  maxSpansOfPart: number;
  overview: {
    binWidth: number;
    spans: Packed;
    devices: { index: number; causes: { cause: string; ns: Packed }[] }[];
    moreDevices: number;
    /** The one without a name is all the rest. */
    work: { name: string | null; ns: Packed }[];
  };
  series: { unit: string; stride: number; number: Packed; start: Packed; duration: Packed; gpu: Packed };
  timeline: {
    tracks: TrackData[];
    descriptions: { texts: string[] } & Record<keyof Description, Packed>;
    steps: PackedIntervals;
    /** The stretches are numbered by their place in `causes`, and are absent if there are too many. */
    devices: { stretches: PackedIntervals | null; unrecorded: Stretch[] }[];
    causes: string[];
    statuses: string[];
    pauses: Stretch[];
    /** Where it has every span. */
    covered: Stretch[];
    shown: number;
  };
}

/** The nanoseconds that went to one thing in each of the overview's bins. */
interface Binned {
  name: string;
  colour: string;
  ns: Float64Array;
}

interface Intervals {
  starts: Float64Array;
  ends: Float64Array;
}

interface Track extends Intervals, Omit<TrackData, "spans"> {
  descriptions: Float64Array;
  bounds: Float64Array;
  statuses: Float64Array;
  steps: Float64Array;
  /** Empty for a thread. */
  submits: Float64Array;
  linkEnds: { submits: LinkEnds; waits: LinkEnds };
}

interface Look {
  text: string;
  /** The name of a colour. */
  colour: string;
  /** Its span, if it is one. */
  source?: { track: Track; index: number; description: Description };
  idleCause?: string;
  /** If it is a step. */
  number?: number;
}

/** Something drawn on the timeline. */
interface Mark extends Look, Stretch {}

/** A device's busy and idle time. */
interface Activity {
  device: number;
  /** For each stretch. */
  causes: Float64Array;
  unrecorded: Stretch[];
  /** It has no stretches, only the overview's bins. */
  isAveraged: boolean;
}

/** One line of the timeline: marks in order, none overlapping. */
interface Lane extends Intervals {
  title: string;
  /** Each mark's index in its track. */
  rows: Uint32Array;
  mark(index: number): Mark;
  top: number;
  height: number;
  track?: Track;
  activity?: Activity;
}

/** A mark, by its lane and its index there. */
interface Place {
  lane: number;
  index: number;
}

interface Link {
  from: Place & { time: number };
  to: Place & { time: number };
}

interface Column {
  title: string;
  value(row: Row): number | string | null;
  cell(row: Row): Node | string;
  isText?: boolean;
  /** It is left out if no row has a value. */
  isOptional?: boolean;
}
