/* exported WORK_TABS, tabOf, steadyOwn, tablesOf, leadingTable */

// The tables of a stretch, by the rules of the report's `tables`.

const WORK_TABS = ["Work", "Draws", "Stages"];

/** @param {number} row */
function tabOf(row) {
  return row < 0 ? null : texts[rows.tab[row]];
}

/** The own time without slow first uses, which a share of the busy time is of. */
const steadyOwn = (/** @type {TalliedTimes} */ times) => (times.own_ns === null ? null : times.own_ns - times.firstUseOwn);

const { tablesOf, leadingTable } = (() => {
  /** @typedef {Omit<Row, "sizes"> & TalliedTimes & {sizes: TalliedRow[]}} TalliedRow */

  const PLAIN = { size: "-", per_step_ns: null, facts: [], histogram: [], sizes: [], size_count: 0 };
  const steadyTotal = (/** @type {Times} */ times) => (times.total_ns === null ? null : times.total_ns - (times.first_use_extra_ns ?? 0));
  const largestFirst = (/** @type {TalliedTimes} */ a, /** @type {TalliedTimes} */ b) => (steadyOwn(b) ?? -1) - (steadyOwn(a) ?? -1);

  /**
   * @param {Tally} tally
   * @param {number[]} group
   * @param {number[]} work
   * @returns {TalliedRow & {isGroup: boolean}}
   */
  function sizeRow(tally, group, work) {
    const [times, [first]] = [tally.timesOf(group), group];
    const rate = descriptions.bytes[first] >= 0 && times.median_ns ? ` at ${formatBytes((descriptions.bytes[first] * 1e9) / times.median_ns)}/s` : "";
    const size = (textOf("size", first) ?? "-") + rate;
    return { ...PLAIN, ...times, id: descriptions.row[first], size, per_step_ns: tally.perStep(group, work), isGroup: descriptions.isGroup[first] === 1 };
  }

  /**
   * @param {Tally} tally
   * @param {number[]} group
   * @returns {TalliedRow}
   */
  function workRow(tally, group) {
    const bySize = groupBy(group, (description) => descriptions.sizeRow[description]);
    const sizes = [...bySize.values()].map((own) => sizeRow(tally, own, group)).sort(largestFirst);
    if (sizes.length === 1) return { ...sizes[0], histogram: tally.histogramOf(group, sizes[0]) };
    const [times, alone] = [tally.timesOf(group), sizes.filter(({ isGroup }) => !isGroup).length];
    return {
      ...sizes[0],
      ...times,
      // Only spans of one size can show that a first use was slow.
      first_use_extra_ns: sum(sizes, (size) => size.first_use_extra_ns ?? 0) || null,
      firstUseOwn: sum(sizes, (size) => size.firstUseOwn),
      size: alone === 0 ? "together" : alone < sizes.length ? "some together" : counted(alone, "size"),
      per_step_ns: tally.perStep(group),
      histogram: tally.histogramOf(group, times),
      sizes,
      size_count: sizes.length,
    };
  }

  /**
   * A row of command buffers or of host calls.
   * @param {Tally} tally
   * @param {number[]} group
   * @returns {TalliedRow}
   */
  function plainRow(tally, group) {
    const row = { ...PLAIN, ...tally.timesOf(group), id: descriptions.row[group[0]] };
    if (tabOf(row.id) !== "Host calls") return { ...row, histogram: tally.histogramOf(group, row) };
    const longest = group.findLast((description) => tally.durationsOf([description]).includes(row.max_ns ?? -1)) ?? group[0];
    return { ...row, first_use_extra_ns: null, facts: [`longest: ${textOf("pipeline", longest) ?? textOf("name", longest)}`] };
  }

  /** @param {TalliedRow[]} all */
  function setShares(all) {
    const whole = sum(all, (row) => steadyTotal(row) ?? 0);
    for (const row of all.flatMap((row) => [row, ...row.sizes])) {
      const own = steadyTotal(row);
      row.share = own !== null && whole > 0 ? own / whole : null;
    }
  }

  /**
   * Makes the rows add up to the busy time, and returns what their shares are of.
   * @param {TalliedRow[]} work
   * @param {Stretch} times
   */
  function balance(work, times) {
    const lines = work.flatMap((row) => [row, ...row.sizes]);
    if (data.restRow === null || devices.some((device) => !device.balance)) {
      // Shares of the busy time need work that the page lacks, and no other share may pass for one.
      for (const line of data.scope.limitsNames ? lines : []) line.share = null;
      return null;
    }
    if (work.every((row) => row.own_ns === null)) return null;
    const total = (/** @type {"outsideWork" | "sideBySide"} */ part) => {
      let nanos = 0;
      for (const { balance, process } of devices) {
        if (balance) forEachOverlap(balance[part], chosenTimes(process, times), (at, overlap) => (nanos += overlap * balance[part].numbers[at]));
      }
      return nanos;
    };
    const rest = total("outsideWork");
    const whole = Math.max(sum(work, (row) => steadyOwn(row) ?? 0) + rest - total("sideBySide"), 1);
    for (const line of lines.filter((line) => line.own_ns !== null)) line.share_of_busy = (steadyOwn(line) ?? 0) / whole;
    if (rest > 0) work.push({ ...PLAIN, ...NO_TIMES, id: data.restRow, total_ns: rest, own_ns: rest, firstUseOwn: 0, share_of_busy: rest / whole });
    return whole;
  }

  return {
    /**
     * @param {Tally} tally
     * @returns {Tables}
     */
    tablesOf(tally) {
      /** @type {Tables} */
      const made = { tables: [], wholeNs: null };
      const byRow = groupBy(tally.used, (description) => descriptions.row[description]);
      for (const [title, groups] of groupBy(byRow.values(), ([first]) => tabOf(descriptions.row[first]))) {
        if (title === null) continue;
        const all = groups.map((group) => (WORK_TABS.includes(title) ? workRow : plainRow)(tally, group)).sort(largestFirst);
        if (title !== "Host calls") setShares(all);
        if (title === "Work") made.wholeNs = balance(all, tally.times);
        made.tables.push({ title, rows: all, omitted: 0 });
      }
      return made;
    },

    /**
     * What the bins know of the leading work.
     * @param {Stretch} times
     * @returns {Table}
     */
    leadingTable(times) {
      const all = [];
      for (const { row, counts, totals } of bins.work) {
        if (row !== null) all.push({ ...PLAIN, ...NO_TIMES, id: row, count: bins.sum(counts, times), total_ns: bins.sum(totals, times) });
      }
      return { title: "Work", rows: all.filter(({ count }) => count > 0).sort((a, b) => b.total_ns - a.total_ns), omitted: 0 };
    },
  };
})();
