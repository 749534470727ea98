/* exported lanes, firstEndingAfter */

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
  const [RULER, LANE, STRIP, GAP] = [22, 19, 9, 5];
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
      const row = data.summary.rows[track.spans.row[index]];
      const end = start + (track.spans.duration[index] ?? 0);
      return { start, end, text: row.name, colour: track.unmeasured ? "warn" : row.kind, source: { track, index } };
    });
  }

  /**
   * The stretches in which a device worked, and the gaps between them.
   * @param {number} device
   */
  function activity(device) {
    const work = data.timeline.tracks.filter((track) => track.device === device && track.isWork).flatMap(marksOf);
    /** @type {Mark[]} */
    const marks = [];
    for (const { start, end } of work.sort((a, b) => a.start - b.start)) {
      const last = marks.at(-1);
      if (last && start <= last.end) {
        last.end = Math.max(last.end, end);
        continue;
      }
      if (last) marks.push({ start: last.end, end: start, text: "GPU idle", colour: "line" });
      marks.push({ start, end, text: "GPU busy", colour: "accent" });
    }
    return marks;
  }

  add("CPU frames", data.timeline.frames.map(([number, start, end]) => ({ start, end, text: `frame ${number}`, colour: "line" })), LANE);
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
