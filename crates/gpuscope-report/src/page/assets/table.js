// The sortable tables of work, and the switch between them and the trees of labels.
{
  const PAGE = 200;
  /** As in the text report, a work starts with its leading sizes shown if it has this share, and they have that. */
  const [SHARE_FOR_SIZES, SHARE_OF_A_SIZE, SHOWN_SIZES] = [0.1, 0.04, 3];
  const isWork = (/** @type {Table} */ table) => table.is_work;
  const views = [...data.tables.filter(isWork), ...data.trees, ...data.tables.filter((table) => !isWork(table))];
  const state = { view: views.at(0), sortedBy: "share", descending: true, limit: PAGE };
  /** @type {Set<unknown>} */
  const toggled = new Set();
  const filter = /** @type {HTMLInputElement} */ (byId("filter"));

  const histogram = (/** @type {Row} */ row) => {
    const counts = row.histogram;
    if (counts.length === 0) return "";
    const bars = counts.map((count) => {
      const bar = element("div", "");
      bar.style.height = count > 0 ? `${Math.max(8, (100 * count) / Math.max(...counts))}%` : "0";
      return bar;
    });
    const title = `From ${formatTime(row.min_ns)} to ${formatTime(Math.max(row.max_ns ?? 0, 2 * (row.min_ns ?? 0)))}, on a logarithmic scale`;
    return Object.assign(element("div", "histogram", ...bars), { title, role: "img" });
  };

  const countCell = (/** @type {Row} */ row, /** @type {string} */ text) => {
    const missing = Object.entries(row.unmeasured).map(([status, count]) => `, ${formatCount(count)} ${status}`);
    return element("span", "", text, element("span", "warning", ...missing));
  };

  const toggle = (/** @type {unknown} */ item) => {
    if (!toggled.delete(item)) toggled.add(item);
    const buttons = () => [...byId("table").querySelectorAll("button")];
    const focused = buttons().findIndex((button) => button === document.activeElement);
    render();
    buttons()[focused]?.focus();
  };

  const sizeCell = (/** @type {Row} */ row, /** @type {string} */ text) => {
    if (row.sizes.length === 0) return text;
    const button = element("button", "plain link", text);
    button.ariaExpanded = String(toggled.has(row));
    button.addEventListener("click", () => toggle(row));
    return button;
  };

  const shownSizes = (/** @type {Row} */ row) => {
    if (toggled.has(row)) return row.sizes;
    if ((row.share ?? 0) < SHARE_FOR_SIZES) return [];
    return row.sizes.slice(0, SHOWN_SIZES).filter(({ share }) => (share ?? 0) >= SHARE_OF_A_SIZE);
  };

  /**
   * The cells that are more than their text.
   * @type {Record<string, (row: Row, text: string) => Node | string>}
   */
  const richCells = { Name: rowButton, Size: sizeCell, Count: countCell, Max: (row, text) => (row.first_use_extra_ns ? "* " : "") + text };

  /** @type {Column[]} */
  const fixed = [
    ...data.columns.map(({ key, title, isText }, index) => ({
      title,
      isText,
      isOptional: key === "PerStep" || key === "Own",
      value: (/** @type {Row} */ row) => (isText ? row.cells[index] : row.numbers[index]),
      cell: (/** @type {Row} */ row) => {
        const text = row.cells[index] === "-" ? "–" : row.cells[index];
        return richCells[key]?.(row, text) ?? text;
      },
    })),
    { title: "distribution", value: (row) => (row.median_ns ? (row.p95_ns ?? 0) / row.median_ns : null), cell: histogram, isText: true },
  ];

  const counterColumn = (/** @type {string} */ name) => ({
    title: name.replaceAll("_", " "),
    value: (/** @type {Row} */ row) => row.counters[name]?.mean ?? null,
    cell: (/** @type {Row} */ row) => (name in row.counters ? formatCount(row.counters[name].mean) : "–"),
  });

  const heading = (/** @type {Column} */ { title, isText }) => {
    const button = element("button", "plain", title);
    button.addEventListener("click", () => {
      state.descending = state.sortedBy === title ? !state.descending : !isText;
      state.sortedBy = title;
      render();
      /** @type {HTMLElement} */ (byId("table").querySelector("[aria-sort] button")).focus();
    });
    const cell = element("th", isText ? "" : "number", button);
    if (title === state.sortedBy) cell.ariaSort = state.descending ? "descending" : "ascending";
    return cell;
  };

  /**
   * A row's line, and one for its facts.
   * @param {Row} row
   * @param {Column[]} columns
   * @param {boolean} isSize
   */
  const linesOf = (row, columns, isSize) => {
    const cell = (/** @type {Column} */ column, /** @type {number} */ index) =>
      element("td", column.isText ? "" : "number", isSize && index < 2 ? "" : column.cell(row));
    const facts = () => element("tr", "under facts", Object.assign(element("td", "", row.facts), { colSpan: columns.length }));
    return [() => element("tr", isSize ? "under" : "", ...columns.map(cell)), ...(row.facts ? [facts] : [])];
  };

  /**
   * @param {Row[]} rows
   * @param {string} wanted in lower case
   */
  const workTable = (rows, wanted) => {
    const counters = new Set(rows.flatMap((row) => Object.keys(row.counters)));
    const isNeeded = (/** @type {Column} */ { isOptional, value }) => !isOptional || rows.some((row) => value(row) !== null);
    /** @type {Column[]} */
    const columns = [...fixed.filter(isNeeded), ...[...counters].map(counterColumn)];
    const { value } = columns.find(({ title }) => title === state.sortedBy) ?? fixed[0];
    const shown = rows.filter((row) => row.name.toLowerCase().includes(wanted));
    shown.sort((first, second) => {
      const [a, b] = [value(first), value(second)];
      if (a === null || b === null) return Number(a === null) - Number(b === null);
      return (Number(a > b) - Number(a < b)) * (state.descending ? -1 : 1);
    });
    const lines = shown.flatMap((row) => [...linesOf(row, columns, false), ...shownSizes(row).flatMap((size) => linesOf(size, columns, true))]);
    return { head: columns.map(heading), lines };
  };

  const render = () => {
    const { view } = state;
    if (!view) return;
    const wanted = filter.value.toLowerCase();
    const { head, lines } = "rows" in view ? workTable(view.rows, wanted) : labelTree(view.roots, wanted, toggled, toggle);
    const [top, body] = byId("table").children;
    top.replaceChildren(element("tr", "", ...head));
    body.replaceChildren(...lines.slice(0, state.limit).map((line) => line()));
    byId("more").hidden = lines.length <= state.limit;
    byId("more").textContent = `Show more of the ${formatCount(lines.length)} lines`;
    byId("omitted").hidden = view.omitted === 0;
    byId("omitted").textContent = `${formatCount(view.omitted)} smaller lines are left out of this page. gpuscope report --all lists them.`;
    byId("rows-note").hidden = !("rows" in view);
    byId("tree-note").hidden = "rows" in view;
    for (const button of byId("sections").children) button.ariaPressed = String(button.textContent === view.title);
  };

  for (const view of views) {
    const button = byId("sections").appendChild(element("button", "", view.title));
    button.addEventListener("click", () => {
      Object.assign(state, { view, limit: PAGE });
      render();
    });
  }
  byId("more").addEventListener("click", () => {
    state.limit += 5 * PAGE;
    render();
  });
  filter.addEventListener("input", render);
  render();
}
