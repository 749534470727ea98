// The JSON that the page is written with. Times are nanoseconds; those on an axis count from the page's origin.

/** A column of integers, which `unpack` reads. -1 stands for none. */
type Packed = string;

type PackedIntervals = Record<"gap" | "duration" | "number", Packed>;

interface Stretch {
  start: number;
  end: number;
}

/** As in `report --json`. */
interface Times {
  count: number;
  unmeasured: Record<string, number>;
  total_ns: number | null;
  own_ns: number | null;
  share: number | null;
  share_of_busy: number | null;
  min_ns: number | null;
  median_ns: number | null;
  p95_ns: number | null;
  max_ns: number | null;
  first_use_extra_ns: number | null;
  counters: Record<string, { mean: number }>;
}

interface Row extends Times {
  /** Its place in `names.rows`. */
  id: number;
  size: string;
  per_step_ns: number | null;
  facts: string[];
  histogram: number[];
  /** Empty unless it has several. */
  sizes: Row[];
  /** With those that are left out. */
  size_count: number;
}

interface Table {
  title: string;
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

interface Tree {
  title: string;
  roots: LabelNode[];
  omitted: number;
}

interface CallerRow {
  caller: string | null;
  count: number;
  own_ns: number;
  share_of_busy: number | null;
  per_step_ns: number | null;
}

/** The time of one stack: in the work of a row, or idle for a cause. */
interface StackTime {
  stack: number;
  row?: number;
  cause?: string;
  ns: number;
}

interface Callers {
  rows: CallerRow[];
  gpuStacks: StackTime[];
  idleStacks: StackTime[];
  samples: number;
}

interface Pipeline {
  title: string;
  work: string;
  /** The titles of rows that ran it beside others. */
  inPasses: string[];
  /** Its entry points and source files. */
  names: string[];
  blocks: { line?: string; warning?: string; table?: { header: string[]; rows: string[][] } }[];
}

interface Stutter {
  step: number;
  duration_ns: number;
  usual_ns: number;
  cause: string;
  detail: string;
}

interface Answer {
  title: string;
  spans: number;
  lead: string | null;
  hasGpuWork: boolean;
  diagnosis: { verdict: string[]; start_up: string | null; hints: string[]; idle: { cause: string; ns: number }[] };
  /** That of the verdict, which is about these processes, and perhaps only about their steady steps. */
  busyShare: number;
  subjects: number[];
  isAboutSteps: boolean;
  namingHint: string | null;
  stutters: { stutter: Stutter; times: Stretch }[];
  warnings: string[];
  devices: {
    device: {
      index: number;
      name: string;
      api: string;
      timing: { busy_ns: number; idle_ns: number; not_recorded_ns: number; max_bound_ns: number } | null;
    };
    lines: string[];
  }[];
}

/** What many spans have in common. */
type DescriptionColumn =
  /** A track's `number`. */
  | "track"
  /** Texts. `contents` are a pass's attachments and pipelines, or a group's members. */
  | "kind" | "name" | "path" | "work" | "size" | "pipeline" | "contents" | "status"
  /** Places in `names`. Descriptions with one `sizeRow` share a line under their row. */
  | "row" | "sizeRow" | "label" | "stack"
  /** Of a transfer or an allocation; and the polls that a wait stands for. */
  | "bytes" | "calls"
  /** 0 or 1. */
  | "isMeasured" | "isPlaced" | "isGroup" | "lacksTime" | "crossesSubmissions";

type StepColumn =
  | "process" | "number" | "start" | "duration"
  /** Its time on the GPU begins this much after `start`, and lasts this long. */
  | "gpuLag" | "gpuDuration"
  /** The GPU's time; then the submitting thread's CPU time, and all threads' time in presenting. */
  | "busy" | "idleForCpu" | "working" | "presenting"
  /** 0 or 1. A step is chosen if the page's own filters hold all of it. */
  | "isDrawn" | "isChosen" | "isWhole" | "isMain" | "isSteady";

/** What the submitting thread did while the GPU waited for it, and the other threads' CPU time. */
type HostColumn = "working" | "asleep" | "driver" | "others";

interface Track {
  number: number;
  process: number;
  /** These two are null for a thread. */
  device: number | null;
  queue: string | null;
  name: string;
}

interface ProcessData {
  name: string;
  run: number;
  hasWork: boolean;
  hasVerticalSync: boolean;
  /** The time that the page's own filters choose. */
  chosen: Stretch[];
  /** Only if it has several devices, and not too many stretches. */
  stretches: PackedIntervals | null;
  submits: Packed;
  roundTrips: Packed;
  hostParts: PackedIntervals;
  host: Record<HostColumn, Packed>;
  idleCode: { calls: PackedIntervals; callStacks: Packed; sampleTimes: Packed; sampleStacks: Packed };
  /** Totals in the overview's bins, if the page lacks some detail. */
  binned: { firstBin: number; causes: Packed[]; submits: Packed; roundTrips: Packed; host: Record<HostColumn, Packed> } | null;
}

interface DeviceData {
  index: number;
  process: number;
  /** Numbered by their place in `causes`. These two are null if they would be too long. */
  stretches: PackedIntervals | null;
  /** Each interval counts as often as its number says. */
  balance: { outsideWork: PackedIntervals; sideBySide: PackedIntervals } | null;
  unrecorded: Stretch[];
}

type LimitRule =
  | "gpu_bound" | "leading_in_idle" | "leading_in_all" | "mostly_round_trips" | "round_trips_in_all" | "min_steps" | "mostly_steps"
  | "lowest_usual_rate" | "rate_tolerance" | "even" | "most" | "least_room" | "notable" | "saturated" | "others_work";

interface PageData {
  answer: Answer;
  /** These three are of the whole page, also where it lacks the spans. */
  tables: Table[];
  trees: Tree[];
  callers: Callers | null;
  /** The row for the busy time outside the work. */
  restRow: number | null;
  pipelines: Pipeline[] | null;
  counters: { name: string; unit: string; description: string | null }[];
  stepNoun: string;
  /** Quoted for a shell. */
  words: { capture: string; partPage: string; filters: string[] };
  scope: {
    length: number;
    /** Where `--from` counts from. */
    firstEvent: number;
    /** The `--from` and `--to` that the page was made with. */
    from: number | null;
    to: number | null;
    limitsNames: boolean;
    spansInCapture: number;
    /** Where it has every chosen span. */
    covered: Stretch[];
  };
  rules: { limit: Record<LimitRule, number> & { refresh_rates: number[] } } & Record<
    "outlierFactor" | "outlierMinSpans" | "recurringOneIn" | "histogramBins" | "minFolded" | "nearlyAll" | "maxStutters" | "maxSpansOfPart",
    number
  >;
  /** Busy time is first. */
  causes: string[];
  /** What the timeline shows at first, if not everything. */
  opening: Stretch | null;
  landmarks: { runs: { run: number; times: Stretch }[]; pauses: Stretch[]; cuts: { process: number; time: number }[] };
  overview: {
    binWidth: number;
    spans: Packed;
    strips: { devices: number[]; causes: (Packed | null)[] }[];
    /** The one without a row is all the rest. `counts` and `totals` go by start, and are there if spans are left out. */
    work: { row: number | null; ns: Packed; counts: Packed | null; totals: Packed | null }[];
  };
  series: { unit: string; stride: number } & Record<"process" | "number" | "start" | "duration" | "gpuLag" | "gpuDuration" | "busy", Packed>;
  gauges: { device: number; name: string; unit: string; times: Packed; values: number[]; end: number; isThinned: boolean }[];
  devices: DeviceData[];
  processes: ProcessData[];
  steps: { columns: Record<StepColumn, Packed>; hasAll: boolean };
  spans: {
    /** In the order of the capture. */
    columns: Record<"description" | "start" | "duration" | "shared" | "bound" | "step" | "submit", Packed>;
    descriptions: Record<DescriptionColumn, Packed>;
    tracks: Track[];
    links: Record<"from" | "to" | "isToWait", Packed>;
    counters: { name: string; spans: Packed; values: Packed | number[] }[];
  };
  names: {
    texts: string[];
    /** Every column holds texts, apart from `parent` and `caller`. */
    rows: Record<"tab" | "kind" | "name" | "title", Packed>;
    labels: Record<"parent" | "name" | "pattern", Packed>;
    stacks: Record<"parent" | "frame" | "function" | "caller", Packed>;
  };
}
