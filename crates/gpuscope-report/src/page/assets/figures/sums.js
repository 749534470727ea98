/* exported causeOf, noCauses, totalOf, rankedCauses, chosenTimes, forEachOverlap, timeByCause, evidenceOf */

// Sums over the parts of a process's time that lie in a stretch.

/** A cause's place in a `ByCause`. */
const causeOf = Object.fromEntries(data.causes.map((name, place) => [name, place]));

const noCauses = () => data.causes.map(() => 0);

const totalOf = (/** @type {ByCause} */ byCause) => sum(byCause, (nanos) => nanos);

/**
 * The causes of idle time that have any, largest first.
 * @param {ByCause} byCause
 */
function rankedCauses(byCause) {
  return [...byCause.keys()].filter((cause) => cause !== causeOf.gpu && byCause[cause] > 0).sort((a, b) => byCause[b] - byCause[a]);
}

/**
 * The parts of a stretch that the page's own filters choose for a process.
 * @param {number} process
 * @param {Stretch} times
 */
function chosenTimes(process, times) {
  const cut = processes[process].chosen.map(({ start, end }) => ({ start: Math.max(start, times.start), end: Math.min(end, times.end) }));
  return cut.filter(({ start, end }) => start < end);
}

/**
 * @param {Intervals} intervals
 * @param {Stretch[]} parts
 * @param {(index: number, nanos: number) => void} visit
 */
function forEachOverlap({ starts, ends }, parts, visit) {
  for (const { start, end } of parts) {
    for (let index = firstFrom(ends, start + 1); index < starts.length && starts[index] < end; index++) {
      visit(index, Math.min(ends[index], end) - Math.max(starts[index], start));
    }
  }
}

/** A device and its process mostly share their stretches, so the last answer is kept for each. */
const timeByCause = (() => {
  /** @type {Map<NumberedIntervals, {key: string, byCause: ByCause}>} */
  const known = new Map();

  /**
   * @param {NumberedIntervals} stretches
   * @param {Stretch[]} parts
   */
  return (stretches, parts) => {
    const [key, last] = [JSON.stringify(parts), known.get(stretches)];
    if (last?.key === key) return last.byCause;
    const byCause = noCauses();
    forEachOverlap(stretches, parts, (index, nanos) => (byCause[stretches.numbers[index]] += nanos));
    known.set(stretches, { key, byCause });
    return byCause;
  };
})();

/**
 * Null if the page lacks it.
 * @param {number} index of a process
 * @param {Stretch} times
 * @param {boolean} isBinned
 * @returns {Evidence | null}
 */
function evidenceOf(index, times, isBinned) {
  const { binned, stretches, submits, roundTrips, hostParts, host } = processes[index];
  /** @param {(column: HostColumn) => number} total */
  const ofHost = (total) => ({ working: total("working"), asleep: total("asleep"), driver: total("driver"), others: total("others") });
  if (isBinned) {
    if (!binned) return null;
    const total = (/** @type {Float64Array} */ column) => bins.sum(column, times, binned.firstBin);
    const counts = { submits: total(binned.submits), roundTrips: total(binned.roundTrips) };
    return { byCause: binned.causes.map(total), ...counts, host: ofHost((column) => total(binned.host[column])) };
  }
  if (!stretches) return null;
  const parts = chosenTimes(index, times);
  const count = (/** @type {Float64Array} */ moments) => sum(parts, ({ start, end }) => firstFrom(moments, end) - firstFrom(moments, start));
  const spread = (/** @type {HostColumn} */ column) => {
    let total = 0;
    forEachOverlap(hostParts, parts, (at, nanos) => (total += (host[column][at] * nanos) / (hostParts.ends[at] - hostParts.starts[at])));
    return total;
  };
  return { byCause: timeByCause(stretches, parts), submits: count(submits), roundTrips: count(roundTrips), host: ofHost(spread) };
}
