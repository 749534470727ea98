/* exported rowsTab */

/** A table of work, of command buffers or of host calls. */
const rowsTab = (() => {
  /** As in the text report, a work starts with its leading sizes shown if it has this share, and they have that. */
  const [SHARE_FOR_SIZES, SHARE_OF_A_SIZE, SHOWN_SIZES] = [0.1, 0.04, 3];
  /** A lesser row says what it holds only when it is open. */
  const SHARE_FOR_FACTS = 0.03;
  const MOST_SIZES = 200;

  const isOpen = (/** @type {Row} */ row) => rowTitle(row.id) === state.row;

  /** @param {Row} row */
  function nameCell(row) {
    const toggle = () => change({ row: isOpen(row) ? "" : rowTitle(row.id) });
    const name = button("plain name", toggle, element("span", "twist", isOpen(row) ? "▾" : "▸"), ...rowName(row.id));
    name.ariaExpanded = name.ariaCurrent = String(isOpen(row));
    return keyed(name, `row ${row.id}`);
  }

  /** @param {Row} row */
  function countCell({ count, unmeasured }) {
    const missing = Object.entries(unmeasured).map(([status, own]) => `, ${formatCount(own)} ${status}`);
    return count === 0 && missing.length === 0 ? "–" : element("span", "", formatCount(count), element("span", "warning", ...missing));
  }

  /** @param {Row} row */
  function histogram({ histogram: counts, min_ns, max_ns }) {
    if (counts.length === 0) return "";
    // One clipped element draws far quicker than an element for each bar.
    const [bars, most] = [element("div", ""), Math.max(...counts)];
    const outline = counts.map((count, bin) => `M${4 * bin} 20h3v-${count > 0 ? Math.max(2, Math.round((20 * count) / most)) : 0}h-3z`);
    bars.style.clipPath = `path("${outline.join("")}")`;
    const title = `From ${formatTime(min_ns)} to ${formatTime(Math.max(max_ns ?? 0, 2 * (min_ns ?? 0)))}, on a logarithmic scale`;
    return Object.assign(element("div", "histogram", bars), { title, role: "img" });
  }

  /** @type {(title: string, value: (row: Row) => number | null) => Column<Row>} */
  const timeColumn = (title, value) => ({ title, value, cell: (row) => formatTime(value(row)) });

  /** @type {Column<Row>[]} */
  const COLUMNS = [
    { title: "work", isText: true, value: ({ id }) => rowTitle(id), cell: nameCell },
    { title: "kind", isText: true, value: ({ id }) => texts[rows.kind[id]], cell: ({ id }) => texts[rows.kind[id]].replace(/^-$/, "–") },
    { title: "size", isText: true, value: ({ size }) => (size === "-" ? null : size), cell: ({ size }) => (size === "-" ? "–" : size) },
    { title: "count", value: ({ count }) => count, cell: countCell },
    timeColumn("median", (row) => row.median_ns),
    timeColumn("p95", (row) => row.p95_ns),
    { title: "max", value: (row) => row.max_ns, cell: (row) => (row.first_use_extra_ns ? "* " : "") + formatTime(row.max_ns) },
    timeColumn("total", (row) => row.total_ns),
    { title: "own", value: (row) => (row.own_ns === row.total_ns ? null : row.own_ns), cell: (row) => formatTime(row.own_ns) },
    { title: "share", value: shareOf, cell: (row) => formatShare(shareOf(row)) },
    timeColumn(`a ${data.stepNoun}`, (row) => row.per_step_ns || null),
    { title: "distribution", isText: true, value: (row) => (row.histogram.length > 0 ? (row.p95_ns ?? 0) / (row.median_ns || 1) : null), cell: histogram },
  ];

  /** @param {Row} row */
  function shownSizes(row) {
    const found = row.sizes.filter(({ size }) => matchesOf(state.find)?.holds(size));
    if (isOpen(row) || found.length > 0) return (isOpen(row) ? row.sizes : found).slice(0, MOST_SIZES);
    if ((shareOf(row) ?? 0) < SHARE_FOR_SIZES) return [];
    return row.sizes.slice(0, SHOWN_SIZES).filter((size) => (shareOf(size) ?? 0) >= SHARE_OF_A_SIZE);
  }

  /**
   * @param {Row} row
   * @param {(row: Row) => HTMLElement[]} cellsOf
   */
  function linesOf(row, cellsOf) {
    const cells = cellsOf(row);
    /** @type {(className: string, content: Node | string) => HTMLElement} */
    const across = (className, content) => element("tr", `under ${className}`, Object.assign(element("td", "", content), { colSpan: cells.length }));
    const hasFacts = isOpen(row) || matchesOf(state.find) !== null || (row.sizes.length === 0 && (shareOf(row) ?? 1) >= SHARE_FOR_FACTS);
    const facts = (/** @type {Row} */ { facts }) => (hasFacts && facts.length > 0 ? [across("facts", facts.join(". ").replace(":.", ":"))] : []);
    const [lines, sizes] = [[element("tr", "", ...cells), ...facts(row)], shownSizes(row)];
    for (const size of sizes) lines.push(element("tr", "under", element("td", ""), element("td", ""), ...cellsOf(size).slice(2)), ...facts(size));
    if (isOpen(row) && sizes.length < row.size_count) lines.push(across("facts", `${formatCount(sizes.length)} of its ${counted(row.size_count, "size")} are shown.`));
    if (isOpen(row)) lines.push(across("open", rowDetails(row)));
    return lines;
  }

  /** @param {string} title */
  return (title) => {
    const [figures, matches] = [figuresOf(state.stretch), matchesOf(state.find)];
    const table = figures.tables.find((table) => table.title === title);
    if (!table && !figures.hasEverySpan) return [element("p", "empty", "This table is left out of this stretch.")];
    const all = table?.rows ?? [];
    const isFound = (/** @type {Row} */ row) => !matches || matches.inRow[row.id] || [row, ...row.sizes].some(({ size, facts }) => [size, ...facts].some(matches.holds));
    const shown = all.filter(isFound);
    if (shown.length === 0) return [emptyNote(title === "Work" ? "work" : title.toLowerCase().replace(/s$/, ""))];
    const parts = sortedTable(COLUMNS, shown, linesOf);
    if (matches) parts.unshift(element("p", "faint", `${formatCount(shown.length)} of ${counted(all.length, "row")} hold what the search finds. A row's figures are of all its spans.`));
    if (table?.omitted) parts.push(element("p", "warning", ...sentence(`${counted(table.omitted, "smaller line")} left out of this page: \`gpuscope report --all\` has them.`)));
    const whole = all.some((row) => row.share_of_busy !== null) ? "the busy time" : "the table's total";
    const shares = all.some((row) => shareOf(row) !== null) ? ` Share is of ${whole}, without slow first uses (*).` : "";
    if (title === "Command buffers") parts.unshift(element("p", "faint", "A command buffer without a name can go by the first label in it. Its time is that of all its work."));
    return [...parts, element("p", "faint", `Total is a sum, so overlap counts twice.${shares} Open a row for more.`)];
  };
})();
