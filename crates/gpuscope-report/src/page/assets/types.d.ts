// What the scripts pass to each other.

/** In order and apart. */
interface Intervals {
  starts: Float64Array;
  ends: Float64Array;
}

interface NumberedIntervals extends Intervals {
  numbers: Float64Array;
}

/** Nanoseconds for each of `data.causes`. */
type ByCause = number[];

/** What a limit rests on, for one process or summed over several. */
interface Evidence {
  byCause: ByCause;
  submits: number;
  roundTrips: number;
  host: Record<HostColumn, number>;
}

/** A process that a verdict is about. */
interface Subject {
  process: number;
  evidence: Evidence;
  /** Its chosen steps of one phase, and the steady ones among those. */
  steps: number[];
  steady: number[];
}

interface Verdict {
  limit: string;
  /** What sets the pace, if the shares of the causes do not decide. */
  pacing: "display" | "capped" | "saturated" | null;
  thread: "working" | "asleep" | "awaiting_thread" | "in_driver" | null;
  subjects: Subject[];
  byCause: ByCause;
}

/** With the own time that slow first uses added. */
interface TalliedTimes extends Times {
  firstUseOwn: number;
}

interface Tables {
  tables: Table[];
  /** What the shares of work are of, if the page can tell. */
  wholeNs: number | null;
}

/** The numbers of a chosen stretch, or of the whole page. A function gives null where the page lacks the detail. */
interface Figures {
  /** Null for the whole page. */
  times: Stretch | null;
  /** It was widened to the overview's bins. */
  isBinned: boolean;
  hasEverySpan: boolean;
  spans: number;
  /** Of all devices. */
  byCause: ByCause;
  verdict: Verdict | null;
  tables: Table[];
  trees(): Tree[] | null;
  callers(): Callers | null;
}

/** The nanoseconds that went to one thing in each of the overview's bins. */
interface Binned {
  name: string;
  colour: string;
  ns: Float64Array;
}

/** Something drawn on the timeline. */
interface Mark extends Stretch {
  text: string;
  /** The name of a colour. */
  colour: string;
  /** Its place among the spans or the steps, if it is one. */
  span?: number;
  step?: number;
  /** More to say of it. */
  note?: string;
}

/** One line of the timeline: marks in order, none overlapping. */
interface Lane extends Intervals {
  kind: "heading" | "steps" | "spans" | "activity" | "gauge";
  title: string;
  /** Null if it belongs to every run. */
  run: number | null;
  /** For each mark: its span, step, cause or value. */
  items: ArrayLike<number>;
  mark(index: number): Mark;
  height: number;
  /** Null while it is not drawn. */
  top: number | null;
  device?: number;
  /** For a gauge, the value at its top, and that as a text. */
  peak?: { value: number; text: string };
}

/** A mark, by its lane and its index there. */
interface Place {
  lane: number;
  index: number;
}

/** All that the page's address holds. */
interface State {
  stretch: Stretch | null;
  /** The step whose time the stretch is, or -1. */
  step: number;
  chosen: Place | null;
  find: string;
  tab: string;
  /** The title of the row that is open. */
  row: string;
  view: Stretch;
}

interface Column<Item> {
  title: string;
  value(item: Item): number | string | null;
  cell(item: Item): Node | string;
  isText?: boolean;
}
