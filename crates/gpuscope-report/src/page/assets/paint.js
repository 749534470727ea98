/* exported paintTimeline */

/** Draws the lanes as they are in a view. */
const paintTimeline = (() => {
  /** More links than this would hide the spans, so only those of the chosen one are drawn. */
  const MOST_LINKS = 60;
  const RULER = 18;

  /**
   * A name may be cut short, but a step's number that is cut would read as another number.
   * @param {CanvasRenderingContext2D} pen
   * @param {Mark} mark
   * @param {number} room
   */
  function textFor(pen, { text, number }, room) {
    if (number === undefined) return text;
    return [text, String(number)].find((choice) => pen.measureText(choice).width <= room) ?? "";
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {Lane} lane
   */
  function paintMarks(pen, axis, lane) {
    const { starts, ends, top, height } = lane;
    let index = firstFrom(ends, axis.from);
    while (index < starts.length && starts[index] <= axis.to) {
      const mark = lane.mark(index);
      const [start, end] = [axis.xOf(mark.start), axis.xOf(mark.end)];
      const [left, right] = [Math.max(start, GUTTER - 1), Math.min(end, axis.width + 1)];
      // Many marks can share a pixel, and one is enough to fill it.
      index = Math.max(index + 1, firstFrom(ends, axis.timeAt(left + 1)));
      pen.fillStyle = colour(mark.colour);
      if (lane.track?.unmeasured) {
        pen.fill(new Path2D(`M${left} ${top + 3}l5 6-5 6-5-6z`));
        continue;
      }
      pen.fillRect(left, top, Math.max(right - left - (right - left > 4 ? 1 : 0), 1), height - 1);
      const bound = (mark.source?.track.bounds[mark.source.index] ?? 0) * axis.scale;
      if (bound < 2 && right - left <= 28) continue;
      pen.fillStyle = colour("text");
      for (const edge of bound >= 2 ? [start, end] : []) pen.fillRect(edge - bound, top + height - 3, 2 * bound, 1);
      if (right - left > 28) {
        pen.save();
        pen.clip(new Path2D(`M${left} ${top}H${right - 4}v${height}H${left}z`));
        pen.fillText(textFor(pen, mark, right - left - 8), left + 4, top + height / 2);
        pen.restore();
      }
    }
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {Lane} lane
   * @param {Activity} activity
   */
  function paintActivity(pen, axis, { starts, ends, top, height }, { device, causes, unrecorded, isAveraged }) {
    axis.paintBands(pen, unrecorded, { fill: "hatched", text: "", top, height: height - 1 });
    const exact = new Shares(axis, data.timeline.causes.map(causeColour));
    for (let index = firstFrom(ends, axis.from); index < starts.length && starts[index] <= axis.to; index++) {
      exact.add(causes[index], starts[index], ends[index], 1);
    }
    exact.paint(pen, top, height - 1);
    const averaged = axis.boxes(isAveraged ? [{ start: 0, end: data.length }] : coverage.leftOut);
    if (averaged.length === 0) return;
    pen.save();
    pen.clip(new Path2D(averaged.map(({ left, width }) => `M${left} ${top}h${width}v${height}H${left}z`).join("")));
    Shares.ofBins(axis, bins.devices.get(device) ?? []).paint(pen, top, height - 1);
    pen.restore();
  }

  /**
   * Outlines the chosen mark, and joins it to its submit.
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {Place} chosen
   */
  function paintChosen(pen, axis, chosen) {
    const { top, height } = lanes[chosen.lane];
    const mark = lanes[chosen.lane].mark(chosen.index);
    const clamped = (/** @type {number} */ time) => Math.min(Math.max(axis.xOf(time), 0), axis.width + 9);
    pen.strokeStyle = colour("text");
    pen.strokeRect(clamped(mark.start) - 0.5, top - 0.5, clamped(mark.end) - clamped(mark.start) + 1, height);
    const submit = mark.source?.track.submits[mark.source.index];
    pen.setLineDash([3, 3]);
    if (submit !== undefined) pen.stroke(new Path2D(`M${clamped(submit)} ${RULER}V${top + height / 2}H${clamped(mark.start)}`));
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Axis} axis
   * @param {Place | null} chosen
   */
  function paintLinks(pen, axis, chosen) {
    const isChosen = (/** @type {Place} */ { lane, index }) => lane === chosen?.lane && index === chosen.index;
    const yOf = (/** @type {Place} */ { lane }) => lanes[lane].top + lanes[lane].height / 2;
    const inView = links.filter(({ from, to }) => from.time <= axis.to && to.time >= axis.from);
    for (const { from, to } of inView) {
      const stands = isChosen(from) || isChosen(to);
      if (!stands && inView.length > MOST_LINKS) continue;
      const [left, right] = [axis.xOf(from.time), axis.xOf(to.time)];
      pen.strokeStyle = pen.fillStyle = colour(stands ? "text" : "faint");
      pen.stroke(new Path2D(`M${left} ${yOf(from)}L${right} ${yOf(to)}`));
      pen.fill(new Path2D(`M${right - 3} ${yOf(to)}l3-3 3 3-3 3z`));
    }
  }

  /**
   * @param {HTMLElement} canvas
   * @param {Axis} axis
   * @param {Place | null} chosen
   */
  return (canvas, axis, chosen) => {
    const { pen, width, height } = prepare(canvas);
    pen.fillStyle = colour("faint");
    for (const { title, top, height } of lanes) pen.fillText(title, 0, top + height / 2, GUTTER - 10);
    pen.clip(new Path2D(`M${GUTTER} 0H${width}V${height}H${GUTTER}z`));
    axis.paintRuler(pen, height);
    const band = { top: RULER, height: height - RULER };
    axis.paintBands(pen, coverage.leftOut, { ...band, fill: "shaded", text: "detail left out" });
    axis.paintBands(pen, data.timeline.pauses, { ...band, fill: "hatched", text: "not recorded" });
    for (const lane of lanes.filter(({ top }) => top < height)) {
      if (lane.activity) paintActivity(pen, axis, lane, lane.activity);
      else paintMarks(pen, axis, lane);
    }
    paintLinks(pen, axis, chosen);
    if (chosen) paintChosen(pen, axis, chosen);
  };
})();
