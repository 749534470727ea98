/* exported Tally, NO_TIMES */

/** @type {Times} */
const NO_TIMES = {
  count: 0,
  unmeasured: {},
  total_ns: null,
  own_ns: null,
  share: null,
  share_of_busy: null,
  min_ns: null,
  median_ns: null,
  p95_ns: null,
  max_ns: null,
  first_use_extra_ns: null,
  counters: {},
};

/** The spans of a stretch, added up for each description. A group is a list of descriptions, as in the report's `tally`. */
class Tally {
  /** @param {Stretch} times */
  constructor(times) {
    const column = () => new Float64Array(descriptions.track.length);
    this.times = times;
    this.spans = spansIn(times);
    this.counts = column();
    this.totals = column();
    this.owns = column();
    /** The own time and the number of spans in the chosen steady steps. */
    this.steadyOwns = column();
    this.steadyCounts = column();
    /** The span that comes first in the capture. */
    this.firsts = column().fill(Infinity);
    /** By process, how many steady steps are chosen. */
    this.steadySteps = processes.map(() => 0);
    this.addSpans();
    /** The descriptions that have spans. */
    this.used = [...this.counts.keys()].filter((description) => this.counts[description] > 0);
    /** Each description's durations lie together, and end here. */
    this.ends = column();
    this.durations = this.groupDurations();
    this.counters = counters.map(({ name, spans: counted, values }) => {
      const [counts, totals] = [column(), column()];
      for (let at = 0; at < counted.length; at++) {
        const span = counted[at];
        if (spans.start[span] < times.start || spans.start[span] >= times.end) continue;
        counts[spans.description[span]]++;
        totals[spans.description[span]] += values[at];
      }
      return { name, counts, totals };
    });
  }

  addSpans() {
    const isSteady = new Uint8Array(steps.number.length);
    for (let step = 0; step < isSteady.length; step++) {
      isSteady[step] = Number(steps.isSteady[step] === 1 && holdsStep(this.times, step));
      this.steadySteps[steps.process[step]] += isSteady[step];
    }
    const { counts, totals, owns, steadyOwns, steadyCounts, firsts, spans: chosen } = this;
    const { description: descriptionOf, duration, shared, step: stepOf } = spans;
    for (let at = 0; at < chosen.length; at++) {
      const span = chosen[at];
      const description = descriptionOf[span];
      const own = duration[span] - shared[span];
      counts[description]++;
      totals[description] += duration[span];
      owns[description] += own;
      if (span < firsts[description]) firsts[description] = span;
      if (stepOf[span] >= 0 && isSteady[stepOf[span]] === 1) {
        steadyOwns[description] += own;
        steadyCounts[description]++;
      }
    }
  }

  groupDurations() {
    const { ends, spans: chosen } = this;
    const { description, duration } = spans;
    let reached = 0;
    for (const own of this.used) {
      ends[own] = reached;
      reached += this.counts[own];
    }
    const durations = new Float64Array(reached);
    for (let at = 0; at < chosen.length; at++) durations[ends[description[chosen[at]]]++] = duration[chosen[at]];
    return durations;
  }

  /**
   * Those whose durations say how long one span takes. That of commands which ran together is of several.
   * @param {number[]} group
   */
  typical(group) {
    const measured = group.filter((description) => descriptions.isMeasured[description]);
    const singles = measured.filter((description) => !descriptions.isGroup[description]);
    return singles.length > 0 ? singles : measured;
  }

  /**
   * In no order, and free to be reordered.
   * @param {number[]} group
   */
  durationsOf(group) {
    const parts = this.typical(group).map((own) => this.durations.subarray(this.ends[own] - this.counts[own], this.ends[own]));
    if (parts.length === 1) return parts[0];
    const joined = new Float64Array(sum(parts, (part) => part.length));
    let reached = 0;
    for (const part of parts) {
      joined.set(part, reached);
      reached += part.length;
    }
    return joined;
  }

  /**
   * Each process's first span, if that was an outlier.
   * @param {number[]} group
   * @param {Float64Array} durations
   * @param {number} median
   */
  slowFirsts(group, durations, median) {
    const byProcess = groupBy(this.typical(group), (description) => trackOf(description).process);
    const firsts = [...byProcess.values()].map((own) => own.reduce((first, description) => Math.min(first, this.firsts[description]), Infinity));
    const slow = firsts.filter((span) => spans.duration[span] > median * data.rules.outlierFactor);
    if (slow.length === 0 || durations.length < data.rules.outlierMinSpans) return [];
    const half = Math.floor(Math.min(...slow.map((span) => spans.duration[span])) / 2);
    let likeLater = -firsts.filter((span) => spans.duration[span] >= half).length;
    for (let at = 0; at < durations.length; at++) likeLater += durations[at] >= half ? 1 : 0;
    return likeLater * data.rules.recurringOneIn > durations.length - firsts.length ? [] : slow;
  }

  /**
   * Without a share.
   * @param {number[]} group
   * @returns {TalliedTimes}
   */
  timesOf(group) {
    const total = (/** @type {Float64Array} */ column) => sum(group, (description) => column[description]);
    /** @type {TalliedTimes} */
    const times = { ...NO_TIMES, unmeasured: {}, counters: {}, firstUseOwn: 0 };
    for (const description of group) {
      const status = textOf("status", description) ?? "";
      if (descriptions.isMeasured[description]) times.count += this.counts[description];
      else times.unmeasured[status] = (times.unmeasured[status] ?? 0) + this.counts[description];
    }
    const counted = this.counters.filter(({ counts }) => total(counts) > 0);
    times.counters = Object.fromEntries(counted.map(({ name, counts, totals }) => [name, { mean: total(totals) / total(counts) }]));
    const durations = this.durationsOf(group);
    const median = quantile(durations, 0.5);
    if (median === null) return times;

    let [min, max] = [median, median];
    for (let at = 0; at < durations.length; at++) {
      if (durations[at] < min) min = durations[at];
      if (durations[at] > max) max = durations[at];
    }
    const slow = this.slowFirsts(group, durations, median);
    return {
      ...times,
      total_ns: total(this.totals),
      own_ns: total(this.owns),
      min_ns: min,
      median_ns: median,
      p95_ns: quantile(durations, 0.95),
      max_ns: max,
      first_use_extra_ns: slow.length > 0 ? sum(slow, (span) => spans.duration[span] - median) : null,
      firstUseOwn: sum(slow, (span) => Math.max(spans.duration[span] - spans.shared[span] - median, 0)),
    };
  }

  /**
   * Counts in equal steps of the logarithm, from the least duration to the greatest, or to twice the least.
   * @param {number[]} group
   * @param {Times} times its own
   */
  histogramOf(group, { min_ns, max_ns }) {
    if (min_ns === null || max_ns === null) return [];
    const { histogramBins } = data.rules;
    const [durations, counts, low] = [this.durationsOf(group), new Uint32Array(histogramBins), Math.log(min_ns + 1)];
    const scale = histogramBins / Math.max(Math.log(max_ns + 1) - low, Math.LN2);
    for (let at = 0; at < durations.length; at++) counts[Math.min(Math.floor((Math.log(durations[at] + 1) - low) * scale), histogramBins - 1)]++;
    return [...counts];
  }

  /**
   * A group's mean own time in a steady step of the processes that run `whole`.
   * @param {number[]} group
   * @param {number[]} [whole] the work that the group is one size of
   */
  perStep(group, whole = group) {
    const isSteady = (/** @type {number} */ description) => this.steadyCounts[description] > 0;
    if (this.steadySteps.every((count) => count === 0) || group.some((own) => descriptions.lacksTime[own] && isSteady(own))) return null;
    const running = new Set(whole.filter(isSteady).map((description) => trackOf(description).process));
    const count = sum(running, (process) => this.steadySteps[process]);
    return Math.floor(sum(group, (description) => this.steadyOwns[description]) / Math.max(count, 1));
  }
}
