/* exported timeline */

/** The zoomable timeline. */
const timeline = (() => {
  const [GUTTER, NARROWEST] = [190, 100];
  /** More links than this would hide the spans, so only those of the chosen one are drawn. */
  const MOST_LINKS = 60;
  const canvas = byId("timeline");
  const whole = Math.max(NARROWEST, lanes.reduce((end, { marks }) => Math.max(end, marks[marks.length - 1].end), 0));
  // A thread's calls can run on after the last GPU span of a trimmed timeline.
  const gpuEnds = lanes.filter(({ marks }) => marks[0].source?.track.device != null).map(({ marks }) => marks[marks.length - 1].end);
  const reach = data.timeline.trimmed ? gpuEnds.reduce((a, b) => Math.max(a, b), 0) : whole;
  const view = { from: 0, to: whole };
  /** @type {Place} */
  let chosen = null;

  const scale = () => (canvas.clientWidth - GUTTER) / (view.to - view.from);
  const xOf = (/** @type {number} */ time) => GUTTER + (time - view.from) * scale();
  const timeAt = (/** @type {number} */ x) => view.from + (x - GUTTER) / scale();
  const markOf = (/** @type {Place} */ place) => place && lanes[place.lane].marks[place.index];

  /**
   * @param {number} from
   * @param {number} to
   */
  function setView(from, to) {
    const length = Math.min(Math.max(to - from, NARROWEST), 1.02 * whole);
    view.from = Math.min(Math.max((from + to - length) / 2, -0.01 * whole), 1.01 * whole - length);
    view.to = view.from + length;
    paint();
  }

  /**
   * @param {number} factor
   * @param {number} [around]
   */
  function zoom(factor, around = (view.from + view.to) / 2) {
    setView(around - (around - view.from) * factor, around + (view.to - around) * factor);
  }

  const pan = (/** @type {number} */ nanos) => setView(view.from + nanos, view.to + nanos);

  /** @param {{start: number, end: number}} stretch */
  function fit({ start, end }) {
    const margin = end > start ? 0.15 * (end - start) : whole / 200;
    setView(start - margin, end + margin);
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Lane} lane
   * @param {number} width
   */
  function paintLane(pen, { marks, top, height }, width) {
    const perNano = scale();
    let [paintedTo, paintedIdle] = [-Infinity, false];
    for (let index = firstEndingAfter(marks, view.from); index < marks.length && marks[index].start <= view.to; index++) {
      const mark = marks[index];
      const [start, end] = [mark.start, mark.end].map((time) => GUTTER + (time - view.from) * perNano);
      const [left, right] = [Math.max(start, GUTTER - 1), Math.min(end, width + 1)];
      // Many marks can share a pixel, and idle time must not hide work.
      if (right < paintedTo && !paintedIdle) continue;
      [paintedTo, paintedIdle] = [Math.max(right, left + 1), mark.colour === "line" || mark.idleCause !== undefined];
      pen.fillStyle = colour(mark.colour);
      if (mark.source?.track.unmeasured) {
        pen.fill(new Path2D(`M${left} ${top + 3}l5 6-5 6-5-6z`));
        continue;
      }
      pen.fillRect(left, top, Math.max(right - left - (right - left > 4 ? 1 : 0), paintedIdle ? 0 : 1), height - 1);
      pen.fillStyle = colour("text");
      const bound = (mark.source?.track.spans.bound[mark.source.index] ?? 0) * perNano;
      for (const edge of bound >= 2 ? [start, end] : []) pen.fillRect(edge - bound, top + height - 3, 2 * bound, 1);
      if (right - left > 28 && height > 15) {
        pen.save();
        pen.clip(new Path2D(`M${left} ${top}H${right - 4}v${height}H${left}z`));
        pen.fillText(mark.text, left + 4, top + height / 2);
        pen.restore();
      }
    }
  }

  /**
   * Outlines the chosen mark, and joins it to its submit.
   * @param {CanvasRenderingContext2D} pen
   */
  function paintChosen(pen) {
    const mark = markOf(chosen);
    if (!chosen || !mark) return;
    const { top, height } = lanes[chosen.lane];
    const clamped = (/** @type {number} */ time) => Math.min(Math.max(xOf(time), 0), canvas.clientWidth + 9);
    pen.strokeStyle = colour("text");
    pen.strokeRect(clamped(mark.start) - 0.5, top - 0.5, clamped(mark.end) - clamped(mark.start) + 1, height);
    const submit = mark.source?.track.spans.submit[mark.source.index] ?? null;
    pen.setLineDash([3, 3]);
    if (submit !== null) pen.stroke(new Path2D(`M${clamped(submit)} 18V${top + height / 2}H${clamped(mark.start)}`));
  }

  /** @param {CanvasRenderingContext2D} pen */
  function paintLinks(pen) {
    const mark = markOf(chosen);
    const inView = links.filter(({ from, to }) => from.time <= view.to && to.time >= view.from);
    for (const { from, to } of inView) {
      const isChosen = from.mark === mark || to.mark === mark;
      if (!isChosen && inView.length > MOST_LINKS) continue;
      const [left, right] = [xOf(from.time), xOf(to.time)];
      pen.strokeStyle = pen.fillStyle = colour(isChosen ? "text" : "faint");
      pen.stroke(new Path2D(`M${left} ${from.y}L${right} ${to.y}`));
      pen.fill(new Path2D(`M${right - 3} ${to.y}l3-3 3 3-3 3z`));
    }
  }

  function paint() {
    const { pen, width, height } = prepare(canvas);
    const rough = 130 / scale();
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max(1, decade * ([1, 2, 5].find((times) => times * decade >= rough) ?? 10));
    pen.fillStyle = colour("faint");
    for (const { title, top, height } of lanes) pen.fillText(title, 0, top + height / 2, GUTTER - 10);
    pen.clip(new Path2D(`M${GUTTER} 0H${width}V${height}H${GUTTER}z`));
    for (let time = Math.max(0, Math.ceil(view.from / step)) * step; time < view.to; time += step) {
      pen.fillStyle = colour("line");
      pen.fillRect(xOf(time), 0, 1, height);
      pen.fillStyle = colour("faint");
      pen.fillText(formatTime(time, step), xOf(time) + 4, 8);
    }
    for (const lane of lanes) paintLane(pen, lane, width);
    paintLinks(pen);
    paintChosen(pen);
    byId("range").textContent = `${formatTime(view.to - view.from)} shown`;
    Object.assign(canvas.dataset, view);
  }

  /** @param {Place} place */
  function choose(place) {
    chosen = place;
    const mark = markOf(place);
    describe(mark);
    const outside = mark && (mark.end < view.from || mark.start > view.to);
    pan(outside ? mark.start - (view.from + view.to) / 2 : 0);
  }

  /** @param {MouseEvent} event */
  function placeAt({ offsetX, offsetY }) {
    const lane = lanes.findIndex(({ top, height }) => offsetY >= top && offsetY < top + height);
    const marks = lanes[lane]?.marks ?? [];
    const exact = firstEndingAfter(marks, timeAt(offsetX));
    const index = marks[exact]?.start <= timeAt(offsetX) ? exact : firstEndingAfter(marks, timeAt(offsetX - 5));
    return offsetX >= GUTTER && marks[index]?.start <= timeAt(offsetX + 5) ? { lane, index } : null;
  }

  /**
   * @param {number} down
   * @param {number} across
   */
  function move(down, across) {
    if (lanes.length === 0) return;
    const lane = Math.min(Math.max((chosen?.lane ?? 0) + (chosen ? down : 0), 0), lanes.length - 1);
    const { marks } = lanes[lane];
    const index = chosen?.lane === lane ? chosen.index + across : firstEndingAfter(marks, (markOf(chosen)?.start ?? view.from) + 1);
    choose({ lane, index: Math.min(Math.max(index, 0), marks.length - 1) });
  }

  function fitChosen() {
    const mark = markOf(chosen);
    if (mark) fit(mark);
  }

  /** @type {Record<string, () => void>} */
  const keys = {
    "+": () => zoom(0.5),
    "=": () => zoom(0.5),
    w: () => zoom(0.5),
    "-": () => zoom(2),
    s: () => zoom(2),
    a: () => pan((view.from - view.to) / 5),
    d: () => pan((view.to - view.from) / 5),
    0: () => setView(-whole, 2 * whole),
    arrowleft: () => move(0, -1),
    arrowright: () => move(0, 1),
    arrowup: () => move(-1, 0),
    arrowdown: () => move(1, 0),
    enter: fitChosen,
    escape: () => choose(null),
  };
  canvas.addEventListener("keydown", (event) => {
    const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : keys[event.key.toLowerCase()];
    if (action) event.preventDefault();
    action?.();
  });
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-all", "0"]]) byId(id).addEventListener("click", keys[key]);
  canvas.addEventListener("wheel", (event) => {
    // Over the track names the wheel scrolls as usual.
    if (event.offsetX < GUTTER) return;
    event.preventDefault();
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / scale());
    else zoom(Math.exp(Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 250, 0.5)), timeAt(event.offsetX));
  }, { passive: false });

  let dragged = 0;
  canvas.addEventListener("pointerdown", ({ pointerId }) => {
    dragged = 0;
    canvas.setPointerCapture(pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons === 0) return describe(markOf(placeAt(event) ?? chosen));
    dragged += Math.abs(event.movementX);
    pan(-event.movementX / scale());
  });
  canvas.addEventListener("pointerleave", () => describe(markOf(chosen)));
  canvas.addEventListener("click", (event) => dragged < 4 && choose(placeAt(event)));
  canvas.addEventListener("dblclick", fitChosen);

  const spans = lanes.flatMap(({ marks }) => marks).filter((mark) => mark.source);
  const shownColours = new Set(spans.map((mark) => mark.colour));
  legend("timeline-legend", [...shownColours].map((name) => [name, name === "warn" ? "unmeasured" : name.replace("_", " ")]));
  const causes = new Set(data.timeline.stretches.flatMap(({ cause }) => [...new Set(cause)]));
  const idle = data.diagnosis.idle.filter(({ cause }) => causes.has(cause));
  if (idle.length > 0) byId("idle-legend").append(element("span", "", "GPU idle, in all:"));
  legend("idle-legend", idle.map(({ cause, ns }) => [causeColour(cause), `${cause.replace("_", " ")} ${formatTime(ns)}`]));
  if (links.length > 0) byId("timeline-legend").append(element("span", "", "─◆ submit to work, work to wait"));
  if (spans.some(({ source }) => source && source.track.spans.bound[source.index] > 1)) byId("timeline-legend").append("▁ clock bound");
  byId("trimmed").hidden = !data.timeline.trimmed;
  byId("trimmed").textContent =
    `The timeline holds the first ${formatCount(data.timeline.shown)} of ${formatCount(data.spans)} spans; the statistics hold all. ` +
    "For another part, use gpuscope view --from and --to. For all of it, use gpuscope export --format perfetto and ui.perfetto.dev.";
  const last = lanes.at(-1);
  canvas.style.height = `${Math.min(last ? last.top + last.height + 4 : 30, 8000)}px`;
  describe(null);
  onRepaint(paint);

  return {
    fit,
    reach,

    /** @param {{start: number, end: number}} stretch */
    show(stretch) {
      if (stretch.start <= reach) fit(stretch);
      else byId("detail").replaceChildren(`That lies beyond the timeline. Use gpuscope view --from ${Math.max(0, Math.floor((stretch.start - data.filterOrigin) / 1e6))}ms`);
      byId("timeline-section").scrollIntoView({ block: "nearest" });
    },

    /** @param {(description: Description) => boolean} isWanted */
    showLongest(isWanted) {
      let longest = -1;
      for (const [lane, { marks }] of lanes.entries()) {
        for (const [index, { source, start, end }] of marks.entries()) {
          if (source && isWanted(source.description) && end - start > longest) [longest, chosen] = [end - start, { lane, index }];
        }
      }
      choose(longest < 0 ? null : chosen);
      fitChosen();
      canvas.focus({ preventScroll: true });
      byId("timeline-section").scrollIntoView({ block: "nearest" });
    },
  };
})();
