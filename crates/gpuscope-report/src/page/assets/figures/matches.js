/* exported pipelinesOf, matchesOf */

/**
 * The pipelines that a row ran, its own first.
 * @param {number} row
 */
function pipelinesOf(row) {
  const all = data.pipelines ?? [];
  return [...all.filter(({ title }) => title === rowTitle(row)), ...all.filter(({ inPasses }) => inPasses.includes(rowTitle(row)))];
}

/** What a search finds: spans by any of their names, ignoring case. Null for an empty search. */
const matchesOf = (() => {
  const lowerTexts = once(() => texts.map((text) => text.toLowerCase()));
  /** @type {DescriptionColumn[]} */
  const SEARCHED = ["name", "path", "work", "size", "pipeline", "contents", "status"];

  /**
   * For each node of a tree, whether it or one above it matches.
   * @param {Float64Array} parents
   * @param {(node: number) => number} matches
   */
  function inherited(parents, matches) {
    const found = new Uint8Array(parents.length);
    for (let node = 0; node < found.length; node++) found[node] = matches(node) || (parents[node] >= 0 ? found[parents[node]] : 0);
    return found;
  }

  /** @param {string} wanted in lower case */
  function find(wanted) {
    const holds = (/** @type {string} */ text) => text.toLowerCase().includes(wanted);
    const inText = Uint8Array.from(lowerTexts(), (text) => Number(text.includes(wanted)));
    // Every measured span has the status "ok", which the page never shows.
    const isUnmeasured = (/** @type {number} */ description) => !descriptions.isPlaced[description];
    const shaders = (data.pipelines ?? []).filter(({ title, names }) => holds(title) || names.some(holds));
    const byShader = new Set(shaders.flatMap(({ title, inPasses }) => [title, ...inPasses]));
    const inRow = Uint8Array.from(rows.title, (title, row) => inText[title] || inText[rows.name[row]] || Number(byShader.has(texts[title])));
    const inLabel = inherited(labels.parent, (label) => inText[labels.pattern[label]]);
    const inStack = inherited(stacks.parent, (stack) => inText[stacks.frame[stack]] || inText[stacks.function[stack]]);

    const inDescription = new Uint8Array(descriptions.track.length);
    for (const column of SEARCHED) {
      const values = descriptions[column];
      for (let own = 0; own < values.length; own++) {
        if (values[own] >= 0 && inText[values[own]] && (column !== "status" || isUnmeasured(own))) inDescription[own] = 1;
      }
    }
    /** The rows that have a span which matches, or that match by their own names. */
    const withMatches = inRow.slice();
    // Programs put scopes of a kernel's name around it, which would count each of its runs again.
    const namesWork = inRow.some((isFound, row) => isFound && tabOf(row) === "Work" && row !== data.restRow);
    for (let own = 0; own < inDescription.length; own++) {
      const [row, label, stack] = [descriptions.row[own], descriptions.label[own], descriptions.stack[own]];
      if ((row >= 0 && inRow[row]) || (label >= 0 && inLabel[label]) || (stack >= 0 && inStack[stack])) inDescription[own] = 1;
      if (namesWork && (row < 0 || tabOf(row) === "Command buffers")) inDescription[own] = 0;
      if (row >= 0 && inDescription[own]) withMatches[row] = 1;
    }
    const found = new Uint32Array(spans.byStart.length);
    const starts = new Float64Array(spans.byStart.length);
    const counts = new Uint32Array(inDescription.length);
    let count = 0;
    for (let at = 0; at < found.length; at++) {
      const span = spans.byStart[at];
      if (inDescription[spans.description[span]] === 0) continue;
      counts[spans.description[span]]++;
      found[count] = span;
      starts[count++] = spans.sortedStarts[at];
    }
    /** How many there are of each kind of span. @type {Map<string | null, number>} */
    const byKind = new Map();
    for (const [own, more] of counts.entries()) {
      if (more === 0) continue;
      const kind = tabOf(descriptions.row[own]) === "Host calls" ? "host call" : textOf("kind", own);
      byKind.set(kind, (byKind.get(kind) ?? 0) + more);
    }
    return { wanted, holds, inDescription, inRow: withMatches, inStack, byKind, spans: found.subarray(0, count), starts: starts.subarray(0, count) };
  }

  /** @type {ReturnType<typeof find> | null} */
  let last = null;

  /** @param {string} text */
  return (text) => {
    // A transfer's rate is its row's, and no span's name.
    const wanted = text.trim().toLowerCase().replace(/(?<=\d [kmgt]?b) at [\d.]+ [kmgt]?b\/s$/, "");
    if (wanted !== (last?.wanted ?? "")) last = wanted === "" ? null : find(wanted);
    return last;
  };
})();
