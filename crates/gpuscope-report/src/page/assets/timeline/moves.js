/* exported moveAcross, moveDown */

// Where the arrow keys lead.

/**
 * The next mark of the same lane; or with none in view, the first that is.
 * @param {number} direction
 * @returns {Place | null}
 */
function moveAcross(direction) {
  const [{ chosen, view }, mark] = [state, markAt(state.chosen)];
  if (chosen && mark && mark.end >= view.start && mark.start <= view.end) {
    return { lane: chosen.lane, index: Math.min(Math.max(chosen.index + direction, 0), lanes[chosen.lane].starts.length - 1) };
  }
  for (const [lane, { starts, ends, top }] of lanes.entries()) {
    const index = firstFrom(ends, view.start);
    if (top !== null && starts[index] <= view.end) return { lane, index: starts[index] < view.start && starts[index + 1] <= view.end ? index + 1 : index };
  }
  return null;
}

/** The nearest mark of the next lane that has one in the same step, or without a step in view. */
const moveDown = (() => {
  /** The mark that a row of moves began on, so that going down and up again does not drift. */
  let anchor = { start: 0, step: -1, reached: /** @type {Place | null} */ (null) };

  /**
   * @param {Lane} lane
   * @param {Stretch} within
   */
  function nearestIn({ kind, starts, ends, items }, within) {
    let [nearest, least] = [-1, Infinity];
    for (let index = firstFrom(ends, within.start); index < starts.length && starts[index] < within.end; index++) {
      const step = kind === "spans" ? spans.step[items[index]] : kind === "steps" ? items[index] : -1;
      if (step !== anchor.step && step >= 0 && steps.process[step] === steps.process[anchor.step]) continue;
      // One that only ends where the anchor starts comes second.
      const apart = Math.max(starts[index] - anchor.start, anchor.start + 1 - ends[index], 0);
      if (apart < least) [nearest, least] = [index, apart];
    }
    return nearest;
  }

  /**
   * @param {number} direction
   * @returns {Place | null}
   */
  return (direction) => {
    const [{ chosen, view }, mark] = [state, markAt(state.chosen)];
    if (!chosen || !mark || mark.end < view.start || mark.start > view.end) return moveAcross(0);
    if (anchor.reached !== chosen) {
      anchor = { start: mark.step === undefined ? Math.max(mark.start, view.start) : mark.start, step: mark.step ?? spans.step[mark.span ?? -1] ?? -1, reached: chosen };
    }
    const within = anchor.step >= 0 ? stepExtent(anchor.step) : view;
    for (let lane = chosen.lane + direction; lane >= 0 && lane < lanes.length; lane += direction) {
      const index = lanes[lane].top === null ? -1 : nearestIn(lanes[lane], within);
      if (index >= 0) return (anchor.reached = { lane, index });
    }
    return chosen;
  };
})();
