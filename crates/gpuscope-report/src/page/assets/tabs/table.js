/* exported panel, pagedTable, sortedTable, emptyNote */

// What the tabs' tables share: they show a page of lines at a time, sort, and keep the focus when drawn again.

const panel = {
  /** Draws the open tab. */
  render: () => {},
  /** How many lines a table shows. */
  limit: 0,
  /** The title of the column that sorts the open tab; without one, it has the report's order. */
  sortedBy: "",
  descending: true,

  /** For another tab. */
  reset() {
    Object.assign(this, { limit: 200, sortedBy: "" });
  },

  /** An element gets the focus back if it has the same `data-key` as before. */
  redraw() {
    const key = document.activeElement instanceof HTMLElement ? document.activeElement.dataset.key : undefined;
    this.render();
    if (key === undefined) return;
    const keyed = /** @type {HTMLElement[]} */ ([...byId("numbers").querySelectorAll("[data-key]")]);
    (keyed.find(({ dataset }) => dataset.key === key) ?? byId("panel")).focus({ preventScroll: true });
  },
};

/**
 * @param {HTMLElement} target
 * @param {string} key that finds it again after `panel.redraw`
 */
function keyed(target, key) {
  target.dataset.key = key;
  return target;
}

/**
 * Why a table has no lines.
 * @param {string} what it would list
 */
function emptyNote(what) {
  const where = state.stretch ? " in this stretch" : "";
  return element("p", "empty", matchesOf(state.find) ? `No ${what}${where} matches “${state.find}”.` : `There is no ${what}${where}.`);
}

/**
 * @template Item
 * @param {HTMLElement[]} head
 * @param {ArrayLike<Item>} items
 * @param {(item: Item) => HTMLElement[]} linesOf
 */
function pagedTable(head, items, linesOf) {
  const shown = Array.from({ length: Math.min(items.length, panel.limit) }, (_, index) => items[index]);
  const body = element("tbody", "");
  for (const item of shown) body.append(...linesOf(item));
  const table = element("table", "", rove(element("thead", "", element("tr", "", ...head)), "button"), rove(body, "button.name"));
  const parts = [element("div", "scroller", table)];
  const showMore = () => {
    panel.limit += 1000;
    panel.redraw();
  };
  if (shown.length < items.length) parts.push(keyed(button("", showMore, `${formatCount(shown.length)} of ${formatCount(items.length)} shown. Show more`), "more"));
  return parts;
}

/**
 * Leaves out a column of numbers that has none.
 * @template Item
 * @param {Column<Item>[]} all
 * @param {Item[]} items
 * @param {(item: Item, cellsOf: (item: Item) => HTMLElement[]) => HTMLElement[]} [linesOf]
 */
function sortedTable(all, items, linesOf = (item, cellsOf) => [element("tr", "", ...cellsOf(item))]) {
  const columns = all.filter(({ value }) => items.some((item) => value(item) !== null));
  const heading = (/** @type {Column<Item>} */ { title, isText }) => {
    const sort = () => {
      Object.assign(panel, { sortedBy: title, descending: panel.sortedBy === title ? !panel.descending : !isText });
      panel.redraw();
    };
    const cell = element("th", isText ? "" : "number", keyed(button("plain", sort, title), `sort ${title}`));
    if (title === panel.sortedBy) cell.ariaSort = panel.descending ? "descending" : "ascending";
    return cell;
  };
  const value = columns.find(({ title }) => title === panel.sortedBy)?.value;
  const sorted = items.toSorted((first, second) => {
    const [a, b] = value ? [value(first), value(second)] : [null, null];
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    return (Number(a > b) - Number(a < b)) * (panel.descending ? -1 : 1);
  });
  const cellsOf = (/** @type {Item} */ item) => columns.map(({ isText, cell }) => element("td", isText ? "" : "number", cell(item)));
  return pagedTable(columns.map(heading), sorted, (item) => linesOf(item, cellsOf));
}
