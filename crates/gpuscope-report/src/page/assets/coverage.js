/* exported coverage */

/** Where the timeline has every span, and how to get the rest. */
const coverage = (() => {
  const { covered, pauses, shown } = data.timeline;

  /**
   * The parts of the page's time that are in none of these.
   * @param {Stretch[]} stretches
   */
  function outside(stretches) {
    const rest = [];
    let reached = 0;
    for (const { start, end } of [...stretches, { start: data.length, end: data.length }].sort((a, b) => a.start - b.start)) {
      if (start > reached) rest.push({ start: reached, end: start });
      reached = Math.max(reached, end);
    }
    return rest;
  }

  const leftOut = outside([...covered, ...pauses]);

  /**
   * At most this many spans start between two times.
   * @param {{from: number, to: number}} view
   */
  function spansIn({ from, to }) {
    const [first, last] = [from, to].map((time) => Math.max(0, Math.floor(time / data.overview.binWidth)));
    return bins.spans.subarray(first, last + 1).reduce((sum, count) => sum + count, 0);
  }

  /** @param {{from: number, to: number}} view */
  function commandFor({ from, to }) {
    const [unit, nanos] = to - from >= 1e8 ? ["ms", 1e6] : ["us", 1e3];
    const [first, last] = [Math.floor((from - data.firstEvent) / nanos), Math.ceil((to - data.firstEvent) / nanos)];
    return `${data.command}${first > 0 ? ` --from ${first}${unit}` : ""} --to ${Math.max(last, 1)}${unit}`;
  }

  const parts = covered.length === 1 ? "1 part" : `${formatCount(covered.length)} parts`;
  byId("trimmed").hidden = byId("part").hidden = leftOut.length === 0;
  byId("trimmed").textContent =
    `The timeline holds ${formatCount(shown)} of ${formatCount(data.spans)} spans, in ${parts} of the run chosen around the slowest ` +
    `${data.series.unit}s and the longest work. Detail is left out where it is shaded. The overview and the statistics hold every span.`;

  return {
    leftOut,

    /**
     * Says how to get what the view lacks.
     * @param {{from: number, to: number}} view
     */
    advise(view) {
      if (!leftOut.some(({ start, end }) => start < view.to && end > view.from)) {
        byId("part").replaceChildren("Every span in this view is shown.");
      } else if (spansIn(view) > data.maxSpansOfPart) {
        byId("part").replaceChildren(
          "This view has more spans than a page can hold. Zoom in, or open all of them at ui.perfetto.dev after ",
          element("code", "", "gpuscope export --format perfetto"),
        );
      } else {
        byId("part").replaceChildren("For every span in this view: ", element("code", "", commandFor(view)));
      }
    },
  };
})();
