/* exported bins */

/** Every span of the page's time, also where detail is left out, added up in equal parts of it. */
const bins = {
  width: data.overview.binWidth,
  spans: unpack(data.overview.spans),
  strips: data.overview.strips.map(({ devices, causes }) => ({ devices, causes: causes.map((ns) => unpack(ns ?? "")) })),
  work: data.overview.work.map(({ row, ns, counts, totals }) => ({ row, ns: unpack(ns), counts: unpack(counts ?? ""), totals: unpack(totals ?? "") })),

  /**
   * The sum of a column over the bins that reach into some time.
   * @param {Float64Array} column
   * @param {Stretch} times
   * @param {number} [firstBin] the one that the column begins with
   */
  sum(column, { start, end }, firstBin = 0) {
    const last = Math.min(Math.ceil(end / this.width) - firstBin, column.length);
    let total = 0;
    for (let bin = Math.max(Math.floor(start / this.width) - firstBin, 0); bin < last; bin++) total += column[bin];
    return total;
  },
};
