/* exported lanes, tracks, descriptionAt, descriptionCount */

// There can be millions of spans, so they stay in columns, and only one that is drawn or chosen becomes an object.

const { descriptionAt, descriptionCount } = (() => {
  const { texts, ...packed } = data.timeline.descriptions;
  const columns = Object.fromEntries(Object.entries(packed).map(([name, column]) => [name, unpack(column)]));

  /**
   * @param {number} index
   * @returns {Description}
   */
  function descriptionAt(index) {
    const text = (/** @type {string} */ column) => texts[columns[column][index]] ?? null;
    const calls = columns.calls[index] < 0 ? null : columns.calls[index];
    const names = { name: text("name"), path: text("path"), work: text("work"), row: text("row") };
    return { kind: text("kind"), ...names, size: text("size"), pipeline: text("pipeline"), calls };
  }

  return { descriptionAt, descriptionCount: columns.kind.length };
})();

/** @type {Track[]} */
const tracks = data.timeline.tracks.map(({ spans, ...track }) => {
  const starts = unpack(spans.start);
  return {
    ...track,
    starts,
    ends: unpack(spans.duration).map((duration, index) => starts[index] + duration),
    descriptions: unpack(spans.description),
    bounds: unpack(spans.bound),
    statuses: unpack(spans.status),
    steps: unpack(spans.step),
    submits: unpack(spans.submit),
    linkEnds: { submits: spans.submits, waits: spans.waits },
  };
});

/** Every line of the timeline. Spans that overlap go on separate lines, so none hides another. */
const lanes = (() => {
  const [RULER, LANE, STRIP, GAP] = [22, 19, 13, 5];
  /** @type {Lane[]} */
  const all = [];
  let top = RULER;

  /**
   * The indices of the intervals on each line.
   * @param {Intervals} intervals
   */
  function linesOf({ starts, ends }) {
    const order = new Uint32Array(starts.length).map((_, index) => index);
    const compare = (/** @type {number} */ a, /** @type {number} */ b) => starts[a] - starts[b] || ends[b] - ends[a];
    if (order.some((index) => index > 0 && compare(index - 1, index) > 0)) order.sort(compare);
    /** @type {number[][]} */
    const lines = [];
    const reached = [];
    for (let at = 0; at < order.length; at++) {
      const index = order[at];
      let line = 0;
      while (line < lines.length && reached[line] > starts[index]) line++;
      (lines[line] ??= []).push(index);
      reached[line] = ends[index];
    }
    return lines.map((line) => new Uint32Array(line));
  }

  /**
   * @param {string} title
   * @param {Intervals} intervals
   * @param {(row: number) => Look} lookOf
   * @param {Partial<Lane>} [rest]
   */
  function add(title, intervals, lookOf, rest) {
    const height = rest?.activity ? STRIP : LANE;
    const lines = linesOf(intervals);
    // A device's strip is drawn from the overview where it has no stretches.
    if (lines.length === 0 && rest?.activity && bins.devices.has(rest.activity.device)) lines.push(new Uint32Array());
    for (const rows of lines) {
      const pick = (/** @type {Float64Array} */ times) => new Float64Array(rows.length).map((_, index) => times[rows[index]]);
      const [starts, ends] = [pick(intervals.starts), pick(intervals.ends)];
      const mark = (/** @type {number} */ index) => ({ start: starts[index], end: ends[index], ...lookOf(rows[index]) });
      all.push({ title: rows === lines[0] ? title : "", starts, ends, rows, mark, top, height, ...rest });
      top += height;
    }
    top += lines.length > 0 ? GAP : 0;
  }

  /**
   * @param {Track} track
   * @param {number} index
   * @returns {Look}
   */
  function lookOfSpan(track, index) {
    const description = descriptionAt(track.descriptions[index]);
    const { kind, name, work, row, size, pipeline } = description;
    const source = { track, index, description };
    if (kind === "cpu") return { source, text: [name, pipeline ?? size ?? ""].join(" "), colour: work ?? kind };
    return { source, text: kind === "render" ? name : (row ?? name), colour: track.unmeasured ? "warn" : kind };
  }

  /**
   * The stretches in which a device worked, and the gaps between them.
   * @param {number} device
   */
  function addActivity(device) {
    const { stretches, unrecorded } = data.timeline.devices[device];
    const intervals = unpackIntervals(stretches ?? { gap: "", duration: "", number: "" });
    const lookOf = (/** @type {number} */ row) => {
      const cause = data.timeline.causes[intervals.numbers[row]];
      const colour = causeColour(cause);
      return cause === "gpu" ? { colour, text: "GPU busy" } : { colour, text: `GPU idle: ${cause.replace("_", " ")}`, idleCause: cause };
    };
    const activity = { device, causes: intervals.numbers, unrecorded, isAveraged: stretches === null };
    add(`GPU ${device} busy or idle${activity.isAveraged ? ", averaged" : ""}`, intervals, lookOf, { activity });
  }

  const steps = unpackIntervals(data.timeline.steps);
  const lookOfStep = (/** @type {number} */ row) => ({ number: steps.numbers[row], text: `${data.stepNoun} ${steps.numbers[row]}`, colour: "line" });
  add(data.stepNoun === "frame" ? "Frames" : "Steps", steps, lookOfStep);
  const devices = new Set();
  for (const track of tracks) {
    if (track.device !== null && !devices.has(track.device)) {
      devices.add(track.device);
      addActivity(track.device);
    }
    add(track.name, track, (row) => lookOfSpan(track, row), { track });
  }
  return all;
})();
