/* exported timeline */

/** The zoomable timeline. */
const timeline = (() => {
  const canvas = byId("timeline");
  const axis = () => new Axis(state.view, canvas.clientWidth);

  /** Says how to get what the view lacks. */
  function advise() {
    const code = (/** @type {string} */ text) => element("code", "", text);
    if (!isLeftOut(state.view)) {
      byId("part").replaceChildren("Every span in this view is shown.");
    } else if (bins.sum(bins.spans, state.view) > data.rules.maxSpansOfPart) {
      byId("part").replaceChildren("This view has more spans than a page can hold. Zoom in, or open them at ui.perfetto.dev after ", code("gpuscope export --format perfetto"));
    } else {
      byId("part").replaceChildren("For every span in this view: ", code(commands.view(state.view)));
    }
  }

  function showStretch() {
    showBand(byId("timeline-band"), state.stretch ? axis().boxes([state.stretch])[0] : undefined);
  }

  function paint() {
    const { height, unplaced } = layOut(state.view);
    const roomForNotes = leftOut.length + data.landmarks.pauses.length > 0 ? 24 : 4;
    canvas.style.height = `${Math.max(height, 26) + roomForNotes}px`;
    byId("unplaced").hidden = unplaced === 0;
    byId("unplaced").textContent = `There is no room for ${counted(unplaced, "more lane")}. Narrow the page with --name.`;
    paintTimeline(canvas, axis());
    const ruler = prepare(byId("ruler"));
    ruler.pen.clip(new Path2D(`M${GUTTER} 0H${ruler.width}V${ruler.height}H${GUTTER}z`));
    axis().paintRuler(ruler.pen, ruler.height, true);
    axis().paintLandmarks(ruler.pen, 15, ruler.height, true);
    byId("range").textContent = `${formatTime(state.view.end - state.view.start)} shown`;
    showStretch();
    advise();
  }

  /** Scrolls the page to the chosen mark's lane. */
  function revealChosen() {
    const { top, height } = (state.chosen && lanes[state.chosen.lane]) || { top: 0, height: 0 };
    Object.assign(byId("chosen-lane").style, { top: `${byId("ruler").clientHeight + (top ?? 0)}px`, height: `${height}px` });
    reveal(byId("chosen-lane"));
  }

  /** Scrolls the page to as much of the timeline as fits, with the chosen mark in it. */
  function revealAll() {
    reveal(byId("timeline-section"));
    revealChosen();
  }

  const kinds = new Set();
  for (let description = 0; description < descriptions.track.length; description++) {
    if (!WORK_TABS.includes(tabOf(descriptions.row[description]) ?? "") || !descriptions.isPlaced[description]) kinds.add(spanColour(description));
  }
  byId("timeline-legend").append(...legend([...kinds].map((name) => [name, name === "warn" ? "unmeasured" : name.replace("_", " ")])));
  if (links.from.length > 0) byId("timeline-legend").append(element("span", "", "─◆ submit to work, work to wait"));
  if (spans.bound.some((bound) => bound > 1)) byId("timeline-legend").append("▁ clock bound");
  byId("ruler").style.height = `${data.landmarks.runs.length > 1 || data.landmarks.cuts.length > 0 ? 30 : 17}px`;
  byId("trimmed").hidden = byId("part").hidden = leftOut.length === 0;
  byId("trimmed").textContent =
    `The timeline holds ${formatCount(spans.start.length)} of ${formatCount(data.answer.spans)} spans, in ${counted(data.scope.covered.length, "part")} of the run ` +
    `chosen around the slowest ${data.series.unit}s and the longest work. Detail is left out where it is shaded. The overview and the whole run's figures hold every span.`;
  watch(["view", "chosen", "find"], paint);
  watch(["stretch"], showStretch);
  watch(["chosen"], () => describe(markAt(state.chosen)));
  onRepaint(paint);

  return {
    axis,
    showStretch,
    revealChosen,
    revealAll,

    /**
     * Goes to a part of the timeline, and takes the focus there. An earlier chosen mark does not stay.
     * @param {Partial<State> & {view: Stretch}} changes
     */
    goTo(changes) {
      change({ chosen: null, ...changes });
      canvas.focus({ preventScroll: true });
      revealAll();
    },

    /** @param {number} span */
    goToSpan(span) {
      this.goTo({ chosen: placeOfSpan(span), view: around({ start: spans.start[span], end: spans.end[span] }) });
    },

    /**
     * The view, moved only if a mark is outside it.
     * @param {Stretch} mark
     */
    viewWith({ start, end }) {
      const { view } = state;
      return end < view.start || start > view.end ? centredOn(start) : view;
    },
  };
})();
