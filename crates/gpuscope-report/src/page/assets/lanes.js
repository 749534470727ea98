/* exported lanes, links, firstEndingAfter */

/**
 * The index of the first mark that ends at or after `time`.
 * @param {Mark[]} marks
 * @param {number} time
 */
function firstEndingAfter(marks, time) {
  let [low, high] = [0, marks.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (marks[middle].end < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Every line of the timeline. Spans that overlap go on separate lines, so none hides another. */
const lanes = (() => {
  const [RULER, LANE, STRIP, GAP] = [22, 19, 13, 5];
  /** @type {Lane[]} */
  const all = [];
  let top = RULER;

  /**
   * @param {string} title
   * @param {Mark[]} marks
   * @param {number} height
   */
  function add(title, marks, height) {
    /** @type {Mark[][]} */
    const lines = [];
    for (const mark of marks.sort((a, b) => a.start - b.start || b.end - a.end)) {
      const line = lines.find((others) => others[others.length - 1].end <= mark.start);
      if (line) line.push(mark);
      else lines.push([mark]);
    }
    for (const [index, line] of lines.entries()) {
      all.push({ title: index === 0 ? title : "", marks: line, top, height });
      top += height;
    }
    top += lines.length > 0 ? GAP : 0;
  }

  /**
   * @param {TrackData} track
   * @returns {Mark[]}
   */
  function marksOf(track) {
    return track.spans.start.map((start, index) => {
      const description = data.timeline.descriptions[track.spans.description[index]];
      const { kind, name, work, size, pipeline } = description;
      const mark = { start, end: start + (track.spans.duration[index] ?? 0), source: { track, index, description } };
      if (kind === "cpu") return { ...mark, text: [name, pipeline ?? size ?? ""].join(" "), colour: work ?? kind };
      // A pass's label says more than how many pipelines it used.
      return { ...mark, text: kind === "render" ? name : (work ?? name), colour: track.unmeasured ? "warn" : kind };
    });
  }

  /**
   * The stretches in which a device worked, and the gaps between them.
   * @param {number} device
   * @returns {Mark[]}
   */
  function activity(device) {
    const stretches = data.timeline.stretches[device];
    return stretches.cause.map((cause, index) => {
      const start = stretches.start[index];
      const mark = { start, end: start + stretches.duration[index], colour: causeColour(cause) };
      return cause === "gpu" ? { ...mark, text: "GPU busy" } : { ...mark, text: `GPU idle: ${cause.replace("_", " ")}`, idleCause: cause };
    });
  }

  const { unit } = data.series;
  const steps = data.timeline.steps.map(({ number, start, end }) => ({ start, end, text: `${unit} ${number}`, colour: "line" }));
  add(unit === "frame" ? "Frames" : "Steps", steps, LANE);
  const devices = new Set();
  for (const track of data.timeline.tracks) {
    if (track.device !== null && !devices.has(track.device)) {
      devices.add(track.device);
      add(`GPU ${track.device} busy or idle`, activity(track.device), STRIP);
    }
    add(track.name, marksOf(track), LANE);
  }
  return all;
})();

/** From submit calls to their work, and from work to the waits that it ended. Both ends are on the timeline. */
const links = (() => {
  /** @type {Map<TrackData, {mark: Mark, middle: number}[]>} */
  const placed = new Map(data.timeline.tracks.map((track) => [track, []]));
  for (const { marks, top, height } of lanes) {
    for (const mark of marks) {
      const own = mark.source && placed.get(mark.source.track);
      if (own && mark.source) own[mark.source.index] = { mark, middle: top + height / 2 };
    }
  }
  /** @type {Map<number, Partial<Link>>} */
  const found = new Map();
  for (const [track, spans] of placed) {
    for (const { id, span, is_source, is_wait } of track.spans.links) {
      const { mark, middle } = spans[span];
      const end = { mark, y: middle, time: is_wait ? mark.end : mark.start };
      found.set(id, { ...found.get(id), [is_source ? "from" : "to"]: end });
    }
  }
  return /** @type {Link[]} */ ([...found.values()].filter(({ from, to }) => from && to));
})();
