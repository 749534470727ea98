// The search box: it counts the spans that a text finds, and steps through them.
{
  const box = /** @type {HTMLInputElement} */ (byId("find"));

  /**
   * The chosen span's place among those found, or -1.
   * @param {{spans: Uint32Array, starts: Float64Array}} matches
   */
  const placeAmong = (matches) => {
    const mark = markAt(state.chosen);
    return mark?.span === undefined ? -1 : matches.spans.indexOf(mark.span, firstFrom(matches.starts, mark.start));
  };

  const show = () => {
    if (box.value !== state.find) box.value = state.find;
    const matches = matchesOf(state.find);
    for (const id of ["previous", "next"]) byId(id).hidden = !matches?.spans.length;
    if (!matches) return byId("found").replaceChildren();
    const [place, count, { stretch }] = [placeAmong(matches), matches.spans.length, state];
    let text = count === 0 ? "No span matches" : `${place >= 0 ? `${formatCount(place + 1)} of ` : ""}${counted(count, "span")}`;
    const kinds = [...matches.byKind].sort((a, b) => b[1] - a[1]).map(([kind, own]) => `${formatCount(own)} ${kind?.replace("_", " ")}`);
    if (kinds.length > 1) text += ` (${kinds.join(", ")})`;
    if (leftOut.length > 0) text += " where the page has detail";
    if (count === 0) {
      const idle = sum(figuresOf(stretch).callers()?.idleStacks ?? [], ({ stack, ns }) => (matches.inStack[stack] ? ns : 0));
      if (idle > 0) text = `No span, but ${formatTime(idle)} in the tab Idle time`;
    }
    if (stretch && count > 0) text += `, ${formatCount(firstFrom(matches.starts, stretch.end) - firstFrom(matches.starts, stretch.start))} in the stretch`;
    byId("found").textContent = byId("found").title = text;
  };

  /** Goes on from the chosen span, or else from the view's start, and around at the ends. */
  const stepThrough = (/** @type {number} */ direction) => {
    const matches = matchesOf(state.find);
    if (!matches?.spans.length) return;
    const [place, count] = [placeAmong(matches), matches.spans.length];
    const ahead = firstFrom(matches.starts, markAt(state.chosen)?.start ?? state.view.start);
    const span = matches.spans[((place >= 0 ? place + direction : direction > 0 ? ahead : ahead - 1) + count) % count];
    const times = { start: spans.start[span], end: spans.end[span] };
    // The zoom stays while the span can be seen in it.
    const [length, shown] = [times.end - times.start, state.view.end - state.view.start];
    const isVisible = length === 0 || (length > shown / 400 && length < shown);
    const view = isVisible ? timeline.viewWith(times) : fitted({ start: times.start - 10 * length, end: times.end + 10 * length });
    change({ chosen: placeOfSpan(span), view: length >= shown ? around(times) : view }, place >= 0 ? "nudge" : "jump");
    timeline.revealAll();
  };

  box.addEventListener("input", () => change({ find: box.value }, state.find === "" || box.value === "" ? "jump" : "nudge"));
  box.addEventListener("keydown", (event) => {
    if (event.key === "Enter") stepThrough(event.shiftKey ? -1 : 1);
    if (event.key === "Escape") change({ find: "" });
  });
  byId("previous").addEventListener("click", () => stepThrough(-1));
  byId("next").addEventListener("click", () => stepThrough(1));
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target instanceof HTMLInputElement || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    box.focus({ preventScroll: true });
    box.select();
  });
  watch(["find", "chosen", "stretch"], show);
}
