// What the pointer and the keys do on the timeline.
{
  const [canvas, plot] = [byId("timeline"), byId("timeline-plot")];
  const length = () => state.view.end - state.view.start;
  const look = (/** @type {Stretch} */ view) => change({ view: fitted(view) }, "nudge");
  const pan = (/** @type {number} */ nanos) => look({ start: state.view.start + nanos, end: state.view.end + nanos });

  /** @type {(factor: number, pivot?: number) => void} */
  const zoom = (factor, pivot = state.view.start + length() / 2) =>
    look({ start: pivot - (pivot - state.view.start) * factor, end: pivot + (state.view.end - pivot) * factor });

  /** @param {MouseEvent} event */
  const pointed = ({ clientX, clientY }) => {
    const box = canvas.getBoundingClientRect();
    const [x, y] = [clientX - box.left, clientY - box.top];
    const isOnRuler = clientY < byId("ruler").getBoundingClientRect().bottom;
    return { x, lane: isOnRuler ? -1 : lanes.findIndex(({ top, height }) => top !== null && y >= top && y < top + height) };
  };

  /** @param {MouseEvent} event */
  const placeAt = (event) => {
    const { x, lane } = pointed(event);
    if (lane < 0 || x < GUTTER) return null;
    const { starts, ends } = lanes[lane];
    const [before, time, after] = [-5, 0, 5].map((aside) => timeline.axis().timeAt(x + aside));
    const exact = firstFrom(ends, time);
    const index = starts[exact] <= time ? exact : firstFrom(ends, before);
    return starts[index] <= after ? { lane, index } : null;
  };

  /** @param {MouseEvent} event */
  const pointAt = (event) => {
    const [mark, { x, lane }] = [markAt(placeAt(event)), pointed(event)];
    const time = timeline.axis().timeAt(x);
    const holds = (/** @type {Stretch} */ { start, end }) => x >= GUTTER && start <= time && time < end;
    const [pause, gap] = [data.landmarks.pauses.find(holds), leftOut.find(holds)];
    if (mark) describe(mark);
    else if (pause) describe({ ...pause, text: "Not recorded", note: "the recording was paused, so this is neither busy nor idle time" });
    else if (gap) describe({ ...gap, text: "Detail left out", note: "the capture has these spans, and this page only their totals" });
    else describe(markAt(state.chosen));
    canvas.title = x < GUTTER && lane >= 0 ? lanes[lane].title : "";
  };

  /** @param {Place | null} chosen */
  const moveTo = (chosen) => {
    const mark = markAt(chosen);
    if (mark) change({ chosen, view: timeline.viewWith(mark) }, "nudge");
    if (mark) timeline.revealChosen();
  };

  /** A step is also chosen as the stretch. */
  const stepOf = (/** @type {Mark | null} */ mark) => (mark?.step === undefined ? {} : stepChoice(mark.step));

  const fitChosen = () => {
    const mark = markAt(state.chosen);
    if (mark) change({ ...stepOf(mark), view: around(mark.step === undefined ? mark : stepExtent(mark.step)) });
  };

  const measure = () => {
    const mark = markAt(state.chosen);
    const stretch = mark ? { start: mark.start, end: Math.max(mark.end, mark.start + 1) } : timeline.axis().between(GUTTER, canvas.clientWidth);
    change({ ...stretchChoice(stretch), ...stepOf(mark) });
  };

  /** @type {Record<string, () => void>} */
  const keys = {
    "+": () => zoom(0.5),
    "=": () => zoom(0.5),
    w: () => zoom(0.5),
    "-": () => zoom(2),
    s: () => zoom(2),
    a: () => pan(-length() / 5),
    d: () => pan(length() / 5),
    0: () => change({ view: around({ start: 0, end: WHOLE }) }),
    arrowleft: () => moveTo(moveAcross(-1)),
    arrowright: () => moveTo(moveAcross(1)),
    arrowup: () => moveTo(moveDown(-1)),
    arrowdown: () => moveTo(moveDown(1)),
    enter: fitChosen,
    m: measure,
    escape: () => change(state.chosen ? { chosen: null } : stretchChoice(null)),
  };
  canvas.addEventListener("keydown", (event) => {
    const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : keys[event.key.toLowerCase()];
    if (action) event.preventDefault();
    action?.();
  });
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-all", "0"]]) byId(id).addEventListener("click", keys[key]);

  plot.addEventListener("wheel", (event) => {
    const [zooms, pans] = [event.ctrlKey || event.metaKey, event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)];
    // The plain wheel scrolls the page, or what lies below a tall timeline could not be reached.
    if (!zooms && !pans) return;
    event.preventDefault();
    const pivot = timeline.axis().timeAt(Math.max(pointed(event).x, GUTTER));
    if (zooms) zoom(Math.exp(Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 100, 0.5)), pivot);
    else pan((event.deltaX || event.deltaY) / timeline.axis().scale);
  }, { passive: false });

  onDrag(plot, {
    band: byId("timeline-band"),
    gutter: GUTTER,
    click: (event) => change({ chosen: placeAt(event), ...stepOf(markAt(placeAt(event))) }),
    drag: (left, right) => change(stretchChoice(timeline.axis().between(left, right))),
    cancel: timeline.showStretch,
    pan: (pixels) => pan(pixels / timeline.axis().scale),
  });
  plot.addEventListener("pointermove", (event) => event.buttons === 0 && pointAt(event));
  plot.addEventListener("pointerleave", () => describe(markAt(state.chosen)));
  plot.addEventListener("dblclick", fitChosen);
}
