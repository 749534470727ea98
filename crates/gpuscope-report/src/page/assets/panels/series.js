// The plot of step or submission times.
{
  const { unit, stride, ...columns } = data.series;
  const [LEFT, TOP, BOTTOM] = [58, 16, 8];
  /** Where bars are narrower than a pixel, the pointer takes the slowest within this many. */
  const REACH = 3;
  const canvas = byId("series");
  const points = unpackColumns(columns);
  const gpuStarts = points.start.map((start, index) => start + points.gpuLag[index]);
  const gpuEnds = gpuStarts.map((start, index) => start + points.gpuDuration[index]);
  const isOfSteps = unit !== "submission";
  const slowness = isOfSteps ? points.duration : points.busy;
  const count = slowness.length;
  const sorted = slowness.toSorted();
  // A few spikes must not flatten the rest, so they run off the top and are marked there.
  const ceiling = Math.min(sorted.at(-1) ?? 1, 2 * (sorted[Math.floor(0.95 * (count - 1))] ?? 1)) || 1;
  const afterPauses = data.landmarks.pauses.map(({ start }) => firstFrom(points.start, start)).filter((index) => index > 0 && index < count);
  const runOf = (/** @type {number} */ index) => processes[points.process[index]]?.run;
  const runStarts = data.landmarks.runs.length > 1 ? [...slowness.keys()].filter((index) => runOf(index) !== runOf(index - 1)) : [];
  /** The keyboard's place, and where it was when Shift went down. */
  let [cursor, anchor] = [-1, -1];

  const pitch = () => (canvas.clientWidth - LEFT) / count;
  const clamped = (/** @type {number} */ index) => Math.min(Math.max(index, 0), count - 1);
  const indexOf = (/** @type {number} */ x) => clamped(Math.floor((x - LEFT) / pitch()));

  /** The slowest of the points from `first` to before `end`, and at least of the first. @type {(first: number, end: number) => number} */
  const slowestOf = (first, end) => {
    let slowest = first;
    for (let index = first + 1; index < Math.min(end, count); index++) {
      if (slowness[index] > slowness[slowest]) slowest = index;
    }
    return slowest;
  };

  const indexAt = (/** @type {MouseEvent} */ { offsetX }) => (pitch() >= 1 ? indexOf(offsetX) : slowestOf(indexOf(offsetX - REACH), indexOf(offsetX + REACH) + 1));

  /**
   * Writes the times of the bars that run off the top, the slowest first, as far as there is room.
   * @param {CanvasRenderingContext2D} pen
   * @param {{middle: number, nanos: number}[]} clipped
   */
  const paintClipped = (pen, clipped) => {
    /** @type {Stretch[]} */
    const taken = [];
    pen.fillStyle = colour("warn");
    for (const { middle, nanos } of clipped.sort((a, b) => b.nanos - a.nanos)) {
      pen.fill(new Path2D(`M${middle} ${TOP - 5}l4 6h-8z`));
      const width = pen.measureText(formatTime(nanos)).width;
      const start = Math.min(Math.max(middle - width / 2, LEFT), canvas.clientWidth - width);
      if (taken.some((other) => other.start < start + width + 6 && start < other.end + 6)) continue;
      taken.push({ start, end: start + width });
      pen.fillText(formatTime(nanos), start, 5);
    }
  };

  const paint = () => {
    const { pen, width, height } = prepare(canvas);
    const yOf = (/** @type {number} */ nanos) => height - BOTTOM - (Math.min(nanos, ceiling) / ceiling) * (height - TOP - BOTTOM);
    for (const nanos of [0, ceiling / 2, ceiling]) {
      pen.fillStyle = colour("line");
      pen.fillRect(LEFT, yOf(nanos), width, 1);
      pen.fillStyle = colour("faint");
      pen.fillText(formatTime(nanos), 0, yOf(nanos));
    }
    const bars = Math.min(count, width - LEFT);
    const step = (width - LEFT) / bars;
    const [thickness, clipped] = [Math.min(step > 3 ? step - 1 : step, 40), /** @type {{middle: number, nanos: number}[]} */ ([])];
    for (let bar = 0; bar < bars; bar++) {
      const [first, end] = [bar, bar + 1].map((edge) => Math.floor((edge * count) / bars));
      const [index, left] = [slowestOf(first, end), LEFT + (bar + 0.5) * step - thickness / 2];
      pen.fillStyle = colour("command_buffer");
      if (isOfSteps) pen.fillRect(left, yOf(points.duration[index]), thickness, yOf(0) - yOf(points.duration[index]));
      pen.fillStyle = colour("accent");
      pen.fillRect(left, yOf(points.busy[index]), thickness, yOf(0) - yOf(points.busy[index]));
      pen.fillStyle = colour("text");
      if (first <= Math.max(cursor, anchor) && Math.min(cursor, anchor) < end) pen.fillRect(left - 1, yOf(0) + 2, thickness + 2, 4);
      if (slowness[index] > ceiling) clipped.push({ middle: left + thickness / 2, nanos: slowness[index] });
    }
    paintClipped(pen, clipped);
    pen.fillStyle = pen.strokeStyle = colour("text");
    for (const [place, index] of runStarts.entries()) {
      pen.fillRect(LEFT + index * pitch() - 1, TOP, 1, height);
      if (((runStarts[place + 1] ?? count) - index) * pitch() >= 40) pen.fillText(`run ${runOf(index) + 1}`, LEFT + index * pitch() + 4, TOP + 8);
    }
    pen.setLineDash([3, 3]);
    for (const index of afterPauses) pen.stroke(new Path2D(`M${Math.round(LEFT + index * pitch()) - 0.5} 0V${height}`));
    showStretch();
  };

  const showStretch = () => {
    const { start, end } = state.stretch ?? { start: 0, end: -Infinity };
    const [first, last] = [gpuEnds.findIndex((time) => time > start), gpuStarts.findLastIndex((time) => time < end)];
    showBand(byId("series-band"), first >= 0 && first <= last ? { left: LEFT + first * pitch(), width: (last + 1 - first) * pitch() } : undefined);
  };

  const describe = (/** @type {number} */ index) => {
    let text = `Click a ${unit}, or drag over several.`;
    if (index >= 0) {
      const times = `${isOfSteps ? `${formatTime(points.duration[index])}, ` : ""}GPU ${formatTime(points.busy[index])}`;
      text = `${stepName(unit, points.number[index], points.process[index])}: ${times}`;
    } else if (stride > 1 || pitch() < 1) {
      text = `Each bar is the slowest of about ${formatCount(Math.ceil(stride * Math.max(1, 1 / pitch())))}. Click one, or drag over several.`;
    }
    byId("series-readout").textContent = text;
  };

  /** @type {(index: number, from?: number) => void} */
  const point = (index, from = index) => {
    [cursor, anchor] = [clamped(index), clamped(from)];
    describe(cursor);
    paint();
  };

  /** The changes that choose the points from the anchor to the cursor. */
  const choice = () => {
    const [first, last] = [Math.min(cursor, anchor), Math.max(cursor, anchor)];
    const end = gpuEnds.subarray(first, last + 1).reduce((a, b) => Math.max(a, b), gpuStarts[first] + 1);
    const isSame = (/** @type {number} */ number, /** @type {number} */ step) => number === points.number[first] && steps.process[step] === points.process[first];
    const step = isOfSteps && first === last ? steps.number.findIndex(isSame) : -1;
    const view = around({ start: Math.min(points.start[first], gpuStarts[first]), end: Math.max(points.start[last] + points.duration[last], end) });
    return { ...(step >= 0 ? stepChoice(step) : stretchChoice({ start: gpuStarts[first], end })), chosen: placeOfStep(step), view };
  };

  const go = (/** @type {number} */ index) => {
    point(index);
    timeline.goTo(choice());
  };

  byId("series-section").hidden = count === 0;
  byId("series-title").textContent = `Time of each ${unit}`;
  byId("series-legend").append(...legend([["accent", "GPU busy"], ...(isOfSteps ? [["command_buffer", `${unit} time`]] : [])]));
  if (afterPauses.length > 0) byId("series-legend").append(element("span", "", "┊ a pause, not recorded"));
  const plotted = new Set(isOfSteps ? points.process : []);
  const partial = steps.process.filter((process, step) => plotted.has(process) && steps.isChosen[step] && steps.isMain[step] && !steps.isWhole[step]).length;
  if (partial > 0) byId("series-legend").append(element("span", "", `Not drawn: ${counted(partial, unit)} of unknown length`));
  byId("slowest").textContent = `Slowest ${unit}`;
  byId("slowest").addEventListener("click", () => go(slowestOf(0, count)));
  canvas.addEventListener("pointermove", (event) => describe(event.offsetX < LEFT ? cursor : indexAt(event)));
  canvas.addEventListener("pointerleave", () => describe(cursor));
  onDrag(canvas, {
    band: byId("series-band"),
    gutter: LEFT,
    click: (event) => go(indexAt(event)),
    drag(left, right) {
      point(indexOf(right), indexOf(left));
      change(choice());
    },
    cancel: showStretch,
  });
  canvas.addEventListener("keydown", (event) => {
    const leap = Math.max(Math.round(count / 20), 1);
    const index = { ArrowLeft: cursor - 1, ArrowRight: cursor + 1, PageUp: cursor - leap, PageDown: cursor + leap, Home: 0, End: count, Enter: cursor }[event.key];
    if (index === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    point(index, event.shiftKey || event.key === "Enter" ? anchor : index);
    if (event.key === "Enter") timeline.goTo(choice());
  });
  describe(cursor);
  if (count > 0) watch(["stretch"], paint);
  if (count > 0) onRepaint(paint);
}
