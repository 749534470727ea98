/* exported paintTimeline */

/** Draws the lanes as they are in a view. */
const paintTimeline = (() => {
  /** More links than this would hide the spans, so only those of the chosen one are drawn. */
  const MOST_LINKS = 60;
  /** How much is left of a span that a search does not find. */
  const DIMMED = 0.2;

  /** @typedef {Lane & {top: number}} PlacedLane */

  /**
   * A name may be cut short, but a step's number that is cut would read as another number.
   * @param {CanvasRenderingContext2D} pen
   * @param {Mark} mark
   * @param {number} room
   */
  function textFor(pen, { text, step }, room) {
    if (step === undefined) return fitText(pen, text, room);
    return [text, String(steps.number[step])].find((choice) => pen.measureText(choice).width <= room) ?? "";
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {PlacedLane} lane
   * @param {Uint8Array} [wanted] by description; if given, only these are drawn
   */
  function paintMarks(pen, axis, lane, wanted) {
    const { starts, ends, items, top, height } = lane;
    let index = firstFrom(ends, axis.from);
    while (index < starts.length && starts[index] <= axis.to) {
      if (wanted && !wanted[spans.description[items[index]]]) {
        index++;
        continue;
      }
      const mark = lane.mark(index);
      const [start, end] = [axis.xOf(mark.start), axis.xOf(mark.end)];
      const [left, right] = [Math.max(start, GUTTER - 1), Math.min(end, axis.width + 1)];
      // Many marks can share a pixel, and one is enough to fill it.
      index = Math.max(index + 1, firstFrom(ends, axis.timeAt(Math.floor(left) + 1)));
      pen.fillStyle = colour(mark.colour);
      if (mark.colour === "warn") {
        pen.fill(new Path2D(`M${left} ${top + 3}l5 6-5 6-5-6z`));
        continue;
      }
      const width = Math.max(right - left - (right - left > 4 ? 1 : 0), wanted ? 2 : 1);
      pen.fillRect(left, top, width, height - 1);
      const bound = mark.span === undefined ? 0 : spans.bound[mark.span] * axis.scale;
      if (!wanted && bound < 2 && width <= 28) continue;
      pen.fillStyle = colour("text");
      if (wanted) pen.fillRect(left, top, width, 2);
      for (const edge of bound >= 2 ? [start, end] : []) pen.fillRect(edge - bound, top + height - 3, 2 * bound, 1);
      if (width > 28) pen.fillText(textFor(pen, mark, width - 6), left + 4, top + height / 2);
    }
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {PlacedLane} lane
   */
  function paintActivity(pen, axis, { starts, ends, items, top, height, device: index, run }) {
    const device = devices.find((device) => device.index === index);
    axis.paintBands(pen, device?.unrecorded ?? [], { fill: "hatched", text: "", top, height: height - 1 });
    const exact = new Shares(axis, data.causes.map(causeColour));
    for (let at = firstFrom(ends, axis.from); at < starts.length && starts[at] <= axis.to; at++) exact.add(items[at], starts[at], ends[at], 1);
    exact.paint(pen, top, height - 1);
    // A strip of the overview has one device of every run, so only this run's part of it is this device's.
    const { start: first, end: last } = data.landmarks.runs.find((own) => own.run === run)?.times ?? { start: 0, end: 0 };
    const lacking = (device?.stretches ? leftOut : [{ start: first, end: last }]).filter(({ start, end }) => start < last && end > first);
    const averaged = axis.boxes(lacking.map(({ start, end }) => ({ start: Math.max(start, first), end: Math.min(end, last) })));
    if (averaged.length === 0) return;
    pen.save();
    pen.clip(new Path2D(averaged.map(({ left, width }) => `M${left} ${top}h${width}v${height}H${left}z`).join("")));
    Shares.ofBins(axis, stripThings(bins.strips.find(({ devices }) => devices.includes(index ?? -1)))).paint(pen, top, height - 1);
    pen.restore();
  }

  /**
   * Each pixel shows the highest value in its time.
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {PlacedLane} lane
   */
  function paintGauge(pen, axis, { starts, ends, items, top, height, peak }) {
    const highest = new Float64Array(axis.pixels).fill(-1);
    for (let at = firstFrom(ends, axis.from); at < starts.length && starts[at] <= axis.to; at++) {
      const right = Math.min(axis.xOf(ends[at]) - GUTTER, axis.pixels - 1);
      for (let x = Math.max(Math.floor(axis.xOf(starts[at]) - GUTTER), 0); x <= right; x++) highest[x] = Math.max(highest[x], items[at], 0);
    }
    pen.fillStyle = colour("gauge");
    for (const [x, value] of highest.entries()) {
      const own = Math.max(((height - 2) * value) / (peak?.value || 1), 1);
      if (value >= 0) pen.fillRect(GUTTER + x, top + height - own, 1, own);
    }
  }

  /**
   * Outlines the chosen mark, and joins it to its submit.
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {Mark} mark
   * @param {Lane} lane
   */
  function paintChosen(pen, axis, { start, end, span }, { top, height }) {
    if (top === null) return;
    const clamped = (/** @type {number} */ time) => Math.min(Math.max(axis.xOf(time), 0), axis.width + 9);
    Object.assign(pen, { strokeStyle: colour("text"), lineWidth: 2 });
    pen.strokeRect(clamped(start) - 1, top - 1, clamped(end) - clamped(start) + 2, height + 1);
    if (span === undefined || trackOf(spans.description[span]).device === null) return;
    pen.lineWidth = 1;
    pen.setLineDash([3, 3]);
    pen.stroke(new Path2D(`M${clamped(spans.submit[span])} 0V${top + height / 2}H${clamped(start)}`));
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {number | undefined} chosen a span
   */
  function paintLinks(pen, axis, chosen) {
    const timesOf = (/** @type {number} */ link) => (links.isToWait[link] ? spans.end : spans.start);
    const inView = [];
    for (let link = 0; link < links.from.length; link++) {
      if (timesOf(link)[links.from[link]] <= axis.to && timesOf(link)[links.to[link]] >= axis.from) inView.push(link);
    }
    for (const link of inView) {
      const stands = links.from[link] === chosen || links.to[link] === chosen;
      if (!stands && inView.length > MOST_LINKS) continue;
      const [from, to] = [links.from[link], links.to[link]].map((span) => {
        const { top, height } = lanes[placeOfSpan(span).lane];
        return { x: axis.xOf(timesOf(link)[span]), y: top === null ? null : top + height / 2 };
      });
      if (from.y === null || to.y === null) continue;
      pen.strokeStyle = pen.fillStyle = colour(stands ? "text" : "faint");
      pen.stroke(new Path2D(`M${from.x} ${from.y}L${to.x} ${to.y}`));
      pen.fill(new Path2D(`M${to.x - 3} ${to.y}l3-3 3 3-3 3z`));
    }
  }

  /**
   * A heading may reach across the timeline. Any other name is cut to the gutter.
   * @param {CanvasRenderingContext2D} pen
   * @param {PlacedLane} lane
   * @param {number} width
   */
  function paintTitle(pen, { kind, title, top, height, peak }, width) {
    pen.font = `${kind === "heading" ? "600 " : ""}11px system-ui, sans-serif`;
    pen.fillStyle = colour(kind === "heading" ? "text" : "faint");
    if (kind === "heading") return pen.fillText(fitText(pen, title, width), 0, top + height / 2 + 2);
    pen.fillText(fitText(pen, title, GUTTER - 8), 0, top + (peak ? 8 : height / 2));
    if (peak) pen.fillText(`0 to ${peak.text}`, 0, top + 21);
  }

  /**
   * @param {HTMLElement} canvas
   * @param {Axis} axis
   */
  return (canvas, axis) => {
    const { pen, width, height } = prepare(canvas);
    const placed = /** @type {PlacedLane[]} */ (lanes.filter(({ top }) => top !== null));
    const [matches, chosen] = [matchesOf(state.find), markAt(state.chosen)];
    pen.save();
    pen.clip(new Path2D(`M${GUTTER} 0H${width}V${height}H${GUTTER}z`));
    axis.paintRuler(pen, height, false);
    axis.paintBands(pen, leftOut, { top: 0, height, fill: "shaded", text: "detail left out" });
    axis.paintBands(pen, data.landmarks.pauses, { top: 0, height, fill: "hatched", text: "not recorded" });
    for (const lane of placed) {
      if (lane.kind === "activity") paintActivity(pen, axis, lane);
      if (lane.kind === "gauge") paintGauge(pen, axis, lane);
      if (lane.kind === "steps") paintMarks(pen, axis, lane);
      if (lane.kind !== "spans") continue;
      pen.globalAlpha = matches ? DIMMED : 1;
      paintMarks(pen, axis, lane);
      pen.globalAlpha = 1;
      if (matches) paintMarks(pen, axis, lane, matches.inDescription);
    }
    axis.paintLandmarks(pen, 0, height, false);
    paintLinks(pen, axis, chosen?.span);
    if (chosen && state.chosen) paintChosen(pen, axis, chosen, lanes[state.chosen.lane]);
    pen.restore();
    for (const lane of placed) paintTitle(pen, lane, width);
  };
})();
