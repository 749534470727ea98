/* exported stepTab */

/** The chosen step: what differs from a usual one, and its work in order. */
const stepTab = (() => {
  const SHOWN_DIFFERENCES = 10;
  const noun = data.stepNoun;

  /** @param {number} step */
  function differences(step) {
    const [found, stutter] = [differencesOf(step), stutterOf(step)];
    const took = `It took ${formatTime(steps.duration[step])}${steps.duration[step] === steps.gpuDuration[step] ? "" : " on the host"}`;
    const said = stutter ? [element("p", "warning", `It stuttered: ${stutter.detail}.`)] : [];
    if (!found) return [element("p", "", `${took}. The page has too few steady ${noun}s to say what is usual.`), ...said];
    const lead = element("p", "", `${took}. A usual ${noun} takes ${formatTime(found.usualNs)}: that is the median of the ${found.neighbours} nearest steady ones.`);
    if (found.differences.length === 0) return [lead, ...said, element("p", "", "No work, host call or cause of idle time stands out from those.")];
    const lines = found.differences.slice(0, SHOWN_DIFFERENCES).map(({ key, count, ns, usualCount, usual }) => {
      const isIdle = typeof key === "string";
      const name = element("span", "plain name", ...(isIdle ? [swatch(causeColour(key)), causeName(key)] : rowName(key)));
      const kind = isIdle ? "GPU idle" : tabOf(key) === "Work" ? "GPU work" : rowTitle(key) === "wait" ? "host calls that wait for the GPU" : "host calls";
      const counts = isIdle ? ["–", "–"] : [count, usualCount].map(formatCount);
      return [name, kind, formatTime(ns), formatTime(usual.median), `${formatTime(usual.low)} to ${formatTime(usual.high)}`, ...counts];
    });
    const count = found.differences.length > lines.length ? [element("p", "faint", `These are the largest ${lines.length} of ${formatCount(found.differences.length)} differences.`)] : [];
    return [lead, ...said, element("div", "scroller", plainTable(["what differs", "of", "time", "usual", "90% lie in", "count", "usual"], lines, 2)), ...count];
  }

  /** @param {number} step */
  function workInOrder(step) {
    const matches = matchesOf(state.find);
    const all = spansOfStep(step).filter((span) => tabOf(descriptions.row[spans.description[span]]) === "Work");
    const shown = all.filter((span) => !matches || matches.inDescription[spans.description[span]]);
    if (shown.length === 0) return [emptyNote("work")];
    const titles = ["work", "size", "label", ...(data.callers ? ["caller"] : []), "starts after", "time"];
    const head = titles.map((title, column) => element("th", column < titles.length - 2 ? "" : "number", title));
    return pagedTable(head, shown, (span) => {
      const description = spans.description[span];
      const [row, path] = [descriptions.row[description], textOf("path", description) ?? ""];
      const cut = (/** @type {HTMLElement} */ text) => Object.assign(element("span", "plain name narrow", text), { title: text.textContent });
      const facts = [
        keyed(button("plain name", () => timeline.goToSpan(span), ...rowName(row)), `span ${span}`),
        element("span", "number", textOf("size", description) ?? "–"),
        path === texts[rows.name[row]] ? "–" : cut(keepEnd(path)),
        ...(data.callers ? [cut(element("span", "keep-start", callerName(descriptions.stack[description]) ?? "–"))] : []),
      ];
      const start = descriptions.isPlaced[description] ? formatTime(spans.start[span] - stepOnGpu(step).start) : "–";
      const time = descriptions.isMeasured[description] ? formatTime(spans.duration[span]) : (textOf("status", description) ?? "");
      return [element("tr", "", ...facts.map((fact) => element("td", "", fact)), ...[start, time].map((text) => element("td", "number", text)))];
    });
  }

  return () => {
    if (isLeftOut(stepExtent(state.step))) return [element("p", "empty", `It took ${formatTime(steps.duration[state.step])}. Its work is left out of this page.`)];
    return [...differences(state.step), element("h3", "", "Its work, in order"), ...workInOrder(state.step)];
  };
})();
