/* exported rowDetails */

/** What an open row adds: its callers, counters, shader and bindings, and ways to its spans. */
const rowDetails = (() => {
  const [SHOWN_CALLERS, OUTER_CALLERS, SHOWN_PIPELINES] = [5, 3, 4];

  /** @type {(title: string, ...content: (Node | string)[]) => HTMLElement} */
  const part = (title, ...content) => element("div", "", element("h3", "", title), ...content);

  /** @param {Row} row */
  function actions({ id, max_ns }) {
    const chosen = spansIn(figuresOf(state.stretch).times ?? { start: -Infinity, end: Infinity });
    let longest = -1;
    for (let at = 0; at < chosen.length; at++) {
      const span = chosen[at];
      if (descriptions.row[spans.description[span]] === id && (longest < 0 || spans.duration[span] > spans.duration[longest])) longest = span;
    }
    if (longest < 0) return element("p", "warning", id === data.restRow ? "This time is in no span of work." : "All its spans are where detail was left out.");
    const isOfAll = max_ns === null || spans.duration[longest] >= max_ns;
    return element(
      "p",
      "",
      button("", () => timeline.goToSpan(longest), `Go to its longest span, ${formatTime(spans.duration[longest])}`),
      " ",
      keyed(button("", () => change({ find: rowTitle(id) }), "Search for it"), "search row"),
      isOfAll ? "" : element("span", "warning", ` The longest of all, ${formatTime(max_ns)}, is where detail was left out.`),
    );
  }

  /**
   * A caller, and the next frames of the program's own above it.
   * @param {number} stack
   */
  function callerChain(stack) {
    const names = [];
    for (let own = stacks.caller[stack] ?? -1; own >= 0 && names.length <= OUTER_CALLERS; own = stacks.caller[stacks.parent[own]] ?? -1) {
      names.push(texts[stacks.frame[own]]);
    }
    return names.join(" ← ") || "(no caller)";
  }

  /** @param {Row} row */
  function callers({ id }) {
    if (!data.callers) return part("Callers", element("p", "faint", "Record with --stacks to see the code that launches it."));
    const own = figuresOf(state.stretch).callers()?.gpuStacks.filter(({ row }) => row === id);
    if (!own) return part("Callers", element("p", "faint", "They are left out of this stretch."));
    const chains = [...groupBy(own, ({ stack }) => callerChain(stack))].map(([chain, same]) => ({ chain, ns: sum(same, ({ ns }) => ns) }));
    const whole = sum(chains, ({ ns }) => ns) || 1;
    const lines = chains.sort((a, b) => b.ns - a.ns).slice(0, SHOWN_CALLERS).map(({ chain, ns }) => [chain, formatTime(ns), formatShare(ns / whole)]);
    const count = chains.length > SHOWN_CALLERS ? `, ${SHOWN_CALLERS} of ${formatCount(chains.length)}` : "";
    return part(`Callers${count}`, plainTable(["launched from ← called from", "time", "share"], lines, 1));
  }

  /** @param {Row} row */
  function counterMeans(row) {
    const lines = data.counters.filter(({ name }) => Object.hasOwn(row.counters, name)).map(({ name, unit, description }) => {
      return [name, description ?? "", `${formatCount(row.counters[name].mean)}${["count", "generic"].includes(unit) ? "" : ` ${unit}`}`];
    });
    return lines.length > 0 ? part("Counters", plainTable(["counter", "", "mean for one span"], lines, 2)) : "";
  }

  /** @param {Row} row */
  function shaders({ id }) {
    if (!data.pipelines) return [part("Shader", element("p", "faint", "Record with --shaders to see its code and what it binds."))];
    const all = pipelinesOf(id);
    const parts = all.slice(0, SHOWN_PIPELINES).map(({ title, work, blocks }) => {
      const content = blocks.map(({ line, warning, table }) => {
        return table ? plainTable(table.header, table.rows, Infinity) : element("p", warning ? "warning" : "", line ?? warning ?? "");
      });
      return part(`Shader ${title}`, ...content, element("p", "faint", "To save its code: ", element("code", "", commands.show(work))));
    });
    const rest = all.length > SHOWN_PIPELINES ? `It ran ${counted(all.length - SHOWN_PIPELINES, "more pipeline")}; gpuscope show lists them.` : "";
    return all.length > 0 ? [...parts, element("p", "faint", rest)] : [part("Shader", element("p", "faint", "No pipeline is known for it."))];
  }

  /**
   * The report's lines on what passes held and dispatches bound. They are worked out only for the whole page.
   * @param {Row} row
   */
  function wholeFacts({ id }) {
    const whole = data.tables.flatMap(({ rows }) => rows).find((row) => row.id === id);
    const sizes = whole ? [whole, ...whole.sizes].filter(({ facts }) => facts.length > 0) : [];
    if (!state.stretch || sizes.length === 0) return "";
    return part("In the whole page", plainTable(["size", "holds"], sizes.map(({ size, facts }) => [size, facts.join(" ")]), 2));
  }

  /** @param {Row} row */
  return (row) => {
    const isWork = WORK_TABS.includes(tabOf(row.id) ?? "") && row.id !== data.restRow;
    const hasShader = isWork && texts[rows.kind[row.id]] !== "blit";
    const ofWork = isWork ? [tabOf(row.id) === "Work" ? callers(row) : "", counterMeans(row), wholeFacts(row)] : [];
    return element("div", "details", actions(row), ...ofWork, ...(hasShader ? shaders(row) : []));
  };
})();
