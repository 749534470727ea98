/* exported gpuCallersTab, idleCallersTab */

// GPU time and idle time by the code that they come from: a flame graph, and the report's table.

const { gpuCallersTab, idleCallersTab } = (() => {
  const leftOutNote = () => [element("p", "empty", "The callers are left out of this stretch.")];

  /** @type {Column<{caller: string | null}>} */
  const CALLER = {
    title: "caller",
    isText: true,
    value: ({ caller }) => caller ?? "",
    cell: ({ caller }) => (caller === null ? "(no caller)" : keyed(button("plain name caller", () => change({ find: caller }), element("span", "keep-start", caller)), `caller ${caller}`)),
  };

  /**
   * @template {{caller: string | null}} Item
   * @param {Column<Item>[]} columns
   * @param {Item[]} items
   * @param {StackTime[]} times that they add up
   */
  function table(columns, items, times) {
    const matches = matchesOf(state.find);
    // A search can also name a frame above or below the caller, or the work that it launched.
    const under = times.filter(({ stack, row }) => matches?.inStack[stack] || (row !== undefined && matches?.holds(rowTitle(row))));
    const names = new Set(under.flatMap(({ stack }) => [callerName(stack), texts[stacks.function[stacks.caller[stack]]]]));
    const found = items.filter(({ caller }) => !matches || matches.holds(caller ?? "") || names.has(caller));
    return found.length > 0 ? sortedTable([CALLER, ...columns], found) : [emptyNote("caller")];
  }

  return {
    gpuCallersTab() {
      const callers = figuresOf(state.stretch).callers();
      if (!callers) return leftOutNote();
      if (sum(callers.gpuStacks, ({ ns }) => ns) === 0) return [emptyNote("measured work")];
      /** @type {Column<CallerRow>[]} */
      const columns = [
        { title: "count", value: (row) => row.count, cell: (row) => formatCount(row.count) },
        { title: "total", value: (row) => row.own_ns, cell: (row) => formatTime(row.own_ns) },
        { title: "share", value: (row) => row.share_of_busy, cell: (row) => formatShare(row.share_of_busy) },
        { title: `a ${data.stepNoun}`, value: (row) => row.per_step_ns || null, cell: (row) => formatTime(row.per_step_ns || null) },
      ];
      const note = "The graph's shares are of the work's summed time. The table's are of the busy time, without slow first uses. Choose a caller to search for its spans.";
      return [...flameGraph(callers.gpuStacks), ...table(columns, callers.rows, callers.gpuStacks), element("p", "faint", note)];
    },

    idleCallersTab() {
      const callers = figuresOf(state.stretch).callers();
      if (!callers) return leftOutNote();
      const lines = idleRows(callers.idleStacks);
      if (lines.length === 0) return [emptyNote("idle time")];
      /** @type {Column<(typeof lines)[number]>[]} */
      const columns = [
        { title: "cause", isText: true, value: ({ cause }) => cause, cell: ({ cause }) => element("span", "", swatch(causeColour(cause)), causeName(cause)) },
        { title: "idle", value: ({ ns }) => ns, cell: ({ ns }) => formatTime(ns) },
        { title: "share", value: (row) => row.share_of_idle, cell: (row) => formatShare(row.share_of_idle) },
      ];
      const part = !state.stretch && data.answer.isAboutSteps ? ` in the steady ${data.stepNoun}s` : "";
      const samples = callers.samples > 0 ? ` That of the cause cpu is an estimate: it is divided as its ${counted(callers.samples, "sample")} ${callers.samples === 1 ? "is" : "are"}.` : "";
      return [element("p", "", `What the host ran while the GPU was idle${part}.${samples}`), ...flameGraph(callers.idleStacks), ...table(columns, lines, callers.idleStacks)];
    },
  };
})();
