/* exported timeline */

/** The zoomable timeline. */
const timeline = (() => {
  const NARROWEST = 100;
  const canvas = byId("timeline");
  // A step can end after its last span.
  const whole = lanes.reduce((end, { ends, activity }) => Math.max(end, activity ? 0 : ends[ends.length - 1]), Math.max(NARROWEST, data.length));
  const view = { from: 0, to: whole };
  /** @type {((view: {from: number, to: number}) => void)[]} */
  const watchers = [coverage.advise];
  /** @type {Place | null} */
  let chosen = null;

  const axis = () => new Axis(view, canvas.clientWidth);
  const markOf = (/** @type {Place | null} */ place) => place && lanes[place.lane].mark(place.index);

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
   * @param {number} [pivot]
   */
  function zoom(factor, pivot = (view.from + view.to) / 2) {
    setView(pivot - (pivot - view.from) * factor, pivot + (view.to - pivot) * factor);
  }

  const pan = (/** @type {number} */ nanos) => setView(view.from + nanos, view.to + nanos);

  /** @param {Stretch} stretch */
  function around({ start, end }) {
    const margin = end > start ? 0.15 * (end - start) : Math.min(whole / 200, 1e6);
    return { from: start - margin, to: end + margin };
  }

  /** @param {Stretch} stretch */
  function fit(stretch) {
    const { from, to } = around(stretch);
    setView(from, to);
  }

  function paint() {
    paintTimeline(canvas, axis(), chosen);
    byId("range").textContent = `${formatTime(view.to - view.from)} shown`;
    Object.assign(canvas.dataset, view);
    for (const watcher of watchers) watcher(view);
  }

  /** @param {Place | null} place */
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
    if (lane < 0 || offsetX < GUTTER) return null;
    const { starts, ends } = lanes[lane];
    const [before, time, after] = [-5, 0, 5].map((aside) => axis().timeAt(offsetX + aside));
    const exact = firstFrom(ends, time);
    const index = starts[exact] <= time ? exact : firstFrom(ends, before);
    return starts[index] <= after ? { lane, index } : null;
  }

  /** @param {MouseEvent} event */
  function pointAt(event) {
    const [mark, time] = [markOf(placeAt(event)), axis().timeAt(event.offsetX)];
    const holds = (/** @type {Stretch} */ { start, end }) => event.offsetX >= GUTTER && start <= time && time < end;
    const [pause, gap] = [data.timeline.pauses.find(holds), coverage.leftOut.find(holds)];
    if (mark) describe(mark);
    else if (pause) describe({ ...pause, text: "Not recorded", note: "the recording was paused, so this is neither busy nor idle time" });
    else if (gap) describe({ ...gap, text: "Detail left out", note: "the capture has these spans, and this page only their totals" });
    else describe(markOf(chosen));
  }

  /**
   * @param {number} down
   * @param {number} across
   */
  function move(down, across) {
    const filled = [...lanes.keys()].filter((lane) => lanes[lane].starts.length > 0);
    if (filled.length === 0) return;
    const lane = filled[chosen ? Math.min(Math.max(filled.indexOf(chosen.lane) + down, 0), filled.length - 1) : 0];
    const { ends } = lanes[lane];
    const index = chosen?.lane === lane ? chosen.index + across : firstFrom(ends, (markOf(chosen)?.start ?? view.from) + 1);
    choose({ lane, index: Math.min(Math.max(index, 0), ends.length - 1) });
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
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / axis().scale);
    else zoom(Math.exp(Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 250, 0.5)), axis().timeAt(event.offsetX));
  }, { passive: false });

  let dragged = 0;
  canvas.addEventListener("pointerdown", ({ pointerId }) => {
    dragged = 0;
    canvas.setPointerCapture(pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons === 0) return pointAt(event);
    dragged += Math.abs(event.movementX);
    pan(-event.movementX / axis().scale);
  });
  canvas.addEventListener("pointerleave", () => describe(markOf(chosen)));
  canvas.addEventListener("click", (event) => dragged < 4 && choose(placeAt(event)));
  canvas.addEventListener("dblclick", fitChosen);

  const shownColours = new Set(tracks.some(({ unmeasured }) => unmeasured) ? ["warn"] : []);
  for (let index = 0; index < descriptionCount; index++) {
    const { kind, work } = descriptionAt(index);
    shownColours.add(kind === "cpu" ? (work ?? kind) : kind);
  }
  legend("timeline-legend", [...shownColours].map((name) => [name, name === "warn" ? "unmeasured" : name.replace("_", " ")]));
  const { idle } = data.diagnosis;
  if (idle.length > 0) byId("idle-legend").append(element("span", "", "GPU idle, in all:"));
  legend("idle-legend", idle.map(({ cause, ns }) => [causeColour(cause), `${cause.replace("_", " ")} ${formatTime(ns)}`]));
  if (links.length > 0) byId("timeline-legend").append(element("span", "", "─◆ submit to work, work to wait"));
  if (tracks.some(({ bounds }) => bounds.some((bound) => bound > 1))) byId("timeline-legend").append("▁ clock bound");
  const last = lanes.at(-1);
  const roomForNotes = coverage.leftOut.length + data.timeline.pauses.length > 0 ? 20 : 0;
  canvas.style.height = `${Math.min(last ? last.top + last.height + 4 : 30, 8000) + roomForNotes}px`;
  describe(null);
  if (data.opening) Object.assign(view, around(data.opening));
  onRepaint(paint);

  return {
    whole,
    view,
    setView,
    fit,
    centre: (/** @type {number} */ time) => pan(time - (view.from + view.to) / 2),

    /** @param {(view: {from: number, to: number}) => void} watcher called now, and after each painting */
    onView(watcher) {
      watchers.push(watcher);
      watcher(view);
    },

    /** @param {Stretch} stretch */
    show(stretch) {
      fit(stretch);
      byId("timeline-section").scrollIntoView({ block: "nearest" });
    },

    /**
     * @param {(description: Description) => boolean} isWanted
     * @param {number | null} longestOfAll in the capture
     */
    showLongest(isWanted, longestOfAll) {
      const wanted = Array.from({ length: descriptionCount }, (_, index) => isWanted(descriptionAt(index)));
      let [longest, found] = [-1, /** @type {Place | null} */ (null)];
      for (const [lane, { track, rows, starts, ends }] of lanes.entries()) {
        for (let index = 0; track && index < rows.length; index++) {
          const duration = ends[index] - starts[index];
          if (duration > longest && wanted[track.descriptions[rows[index]]]) [longest, found] = [duration, { lane, index }];
        }
      }
      choose(found);
      fitChosen();
      if (coverage.leftOut.length > 0 && longest < (longestOfAll ?? 0)) {
        const note = found ? ` · the longest of all, ${formatTime(longestOfAll)}, is` : " All spans of that row are";
        byId("detail").append(element("span", "warning", `${note} where detail was left out`));
      }
      canvas.focus({ preventScroll: true });
      byId("timeline-section").scrollIntoView({ block: "nearest" });
    },
  };
})();
