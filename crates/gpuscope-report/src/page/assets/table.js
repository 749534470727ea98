// The sortable table of names.
{
  const PAGE = 200;
  const { rows } = data.summary;
  const sections = [...new Set(data.rowExtras.map(({ section }) => section))];
  const state = { section: sections[0], sortedBy: "share", descending: true, limit: PAGE };
  const filter = /** @type {HTMLInputElement} */ (byId("filter"));

  const timeColumn = (/** @type {string} */ title, /** @type {(row: Row) => number | null} */ value) => ({
    title,
    value,
    cell: (/** @type {Row} */ row) => formatTime(value(row)),
  });

  const histogram = (/** @type {Row} */ row, /** @type {number} */ index) => {
    const counts = data.rowExtras[index].histogram;
    const bars = counts.map((count) => {
      const bar = element("div", "");
      bar.style.height = count > 0 ? `${Math.max(8, (100 * count) / Math.max(...counts))}%` : "0";
      return bar;
    });
    const title = `From ${formatTime(row.min_ns)} to ${formatTime(Math.max(row.max_ns ?? 0, 2 * (row.min_ns ?? 0)))}, on a logarithmic scale`;
    return Object.assign(element("div", "histogram", ...bars), { title, role: "img" });
  };

  const countCell = (/** @type {Row} */ row) => {
    const missing = Object.entries(row.unmeasured).map(([status, count]) => ` + ${formatCount(count)} ${status}`);
    return element("span", "", formatCount(row.count), element("span", "warning", ...missing));
  };

  /** @type {Column[]} */
  const fixed = [
    { title: "path", value: (row) => row.path, cell: (_, index) => rowButton(index), isText: true },
    { title: "kind", value: (row) => row.kind, cell: (row) => row.kind, isText: true },
    { title: "count", value: (row) => row.count, cell: countCell },
    timeColumn("median", (row) => row.median_ns),
    timeColumn("p95", (row) => row.p95_ns),
    { title: "max", value: (row) => row.max_ns, cell: (row) => (row.first_use_extra_ns ? "* " : "") + formatTime(row.max_ns) },
    timeColumn("total", (row) => row.total_ns),
    { title: "share", value: (row) => row.share, cell: (row) => formatShare(row.share) },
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

  const render = () => {
    const inSection = [...rows.keys()].filter((index) => data.rowExtras[index].section === state.section);
    const counters = new Set(inSection.flatMap((index) => Object.keys(rows[index].counters)));
    const columns = /** @type {Column[]} */ ([...fixed, ...[...counters].map(counterColumn)]);
    const { value } = columns.find(({ title }) => title === state.sortedBy) ?? fixed[0];
    const shown = inSection.filter((index) => rows[index].path.toLowerCase().includes(filter.value.toLowerCase()));
    shown.sort((first, second) => {
      const [a, b] = [value(rows[first]), value(rows[second])];
      if (a === null || b === null) return Number(a === null) - Number(b === null);
      return (Number(a > b) - Number(a < b)) * (state.descending ? -1 : 1);
    });
    const line = (/** @type {number} */ index) =>
      element("tr", "", ...columns.map((column) => element("td", column.isText ? "" : "number", column.cell(rows[index], index))));
    const [head, body] = byId("table").children;
    head.replaceChildren(element("tr", "", ...columns.map(heading)));
    body.replaceChildren(...shown.slice(0, state.limit).map(line));
    byId("more").hidden = shown.length <= state.limit;
    byId("more").textContent = `Show more of the ${formatCount(shown.length)}`;
    for (const button of byId("sections").children) button.ariaPressed = String(button.textContent === state.section);
  };

  for (const section of sections) {
    const button = byId("sections").appendChild(element("button", "", section));
    button.addEventListener("click", () => {
      Object.assign(state, { section, limit: PAGE });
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
