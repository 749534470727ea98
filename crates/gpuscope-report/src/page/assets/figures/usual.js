/* exported spansOfStep, stepExtent, differencesOf */

// A step's spans, and what sets it apart from the steps around it.

/** The spans of each step in order, and the time from the first's start to the last's end. */
const stepMembers = once(() => {
  const count = steps.number.length;
  const [ends, reached] = [new Uint32Array(count), new Float64Array(count).fill(-Infinity)];
  for (let span = 0; span < spans.step.length; span++) {
    const step = spans.step[span];
    if (step < 0) continue;
    ends[step]++;
    reached[step] = Math.max(reached[step], spans.end[span]);
  }
  let total = 0;
  for (let step = 0; step < count; step++) {
    total += ends[step];
    ends[step] = total - ends[step];
  }
  const members = new Uint32Array(total);
  for (let at = 0; at < spans.byStart.length; at++) {
    const span = spans.byStart[at];
    if (spans.step[span] >= 0) members[ends[spans.step[span]]++] = span;
  }
  return { members, ends, reached };
});

/** @param {number} step */
function spansOfStep(step) {
  const { members, ends } = stepMembers();
  return members.subarray(ends[step - 1] ?? 0, ends[step]);
}

/**
 * The time that holds all of a step, on the host and on the GPU.
 * @param {number} step
 */
function stepExtent(step) {
  const [own, onGpu, [first]] = [stepTimes(step), stepOnGpu(step), spansOfStep(step)];
  const start = Math.min(own.start, onGpu.start, spans.start[first] ?? Infinity);
  return { start, end: Math.max(own.end, onGpu.end, stepMembers().reached[step]) };
}

const differencesOf = (() => {
  const MOST_NEIGHBOURS = 50;
  const FEWEST_NEIGHBOURS = 3;
  /** A time differs if it lies outside this middle part of the neighbours' by this share of a usual step. */
  const [LOW, HIGH, NOTABLE] = [0.05, 0.95, 0.02];

  /**
   * Keyed by a row's number, or by the name of a cause of idle time.
   * @param {number} step
   */
  function partsOf(step) {
    /** @type {Map<number | string, {count: number, ns: number}>} */
    const parts = new Map();
    for (const span of spansOfStep(step)) {
      const row = descriptions.row[spans.description[span]];
      if (tabOf(row) !== "Work" && tabOf(row) !== "Host calls") continue;
      const part = parts.get(row) ?? { count: 0, ns: 0 };
      part.count++;
      part.ns += spans.duration[span] - spans.shared[span];
      parts.set(row, part);
    }
    const { stretches } = processes[steps.process[step]];
    const byCause = stretches ? timeByCause(stretches, [stepOnGpu(step)]) : noCauses();
    for (const cause of rankedCauses(byCause)) parts.set(data.causes[cause], { count: 0, ns: byCause[cause] });
    return parts;
  }

  /**
   * The nearest steady steps of the same process whose spans the page has.
   * @param {number} step
   */
  function neighboursOf(step) {
    const found = [];
    const isPeer = (/** @type {number} */ other) => steps.process[other] === steps.process[step];
    for (let apart = 1; found.length < MOST_NEIGHBOURS && (isPeer(step - apart) || isPeer(step + apart)); apart++) {
      for (const other of [step - apart, step + apart].filter(isPeer)) {
        if (steps.isSteady[other] && steps.isChosen[other] && !isLeftOut(stepExtent(other))) found.push(other);
      }
    }
    return found.slice(0, MOST_NEIGHBOURS);
  }

  /**
   * Largest first. Null if there are too few steps to say what is usual.
   * @param {number} step
   */
  return (step) => {
    const neighbours = neighboursOf(step);
    if (neighbours.length < FEWEST_NEIGHBOURS) return null;
    const [own, others] = [partsOf(step), neighbours.map(partsOf)];
    const usualNs = quantile(neighbours.map((other) => steps.duration[other]), 0.5) ?? 0;
    /** @type {{key: number | string, count: number, ns: number, usualCount: number, usual: Record<"low" | "median" | "high", number>}[]} */
    const differences = [];
    for (const key of new Set([own, ...others].flatMap((parts) => [...parts.keys()]))) {
      const { count, ns } = own.get(key) ?? { count: 0, ns: 0 };
      const usual = (/** @type {"count" | "ns"} */ field) => {
        const values = others.map((parts) => parts.get(key)?.[field] ?? 0);
        const [low, median, high] = [LOW, 0.5, HIGH].map((share) => quantile(values, share) ?? 0);
        return { low, median, high };
      };
      const [times, counts] = [usual("ns"), usual("count")];
      const timeDiffers = Math.max(ns - times.high, times.low - ns) >= NOTABLE * usualNs;
      if (timeDiffers || count < counts.low || count > counts.high) differences.push({ key, count, ns, usualCount: counts.median, usual: times });
    }
    // A time that varies from step to step is unusual only by what lies beyond its range.
    const beyond = (/** @type {(typeof differences)[number]} */ { ns, usual }) => Math.max(ns - usual.high, usual.low - ns, 0);
    // A wait for the GPU only follows from the others, so it comes last.
    const isWait = (/** @type {number | string} */ key) => Number(typeof key === "number" && tabOf(key) === "Host calls" && rowTitle(key) === "wait");
    differences.sort((a, b) => isWait(a.key) - isWait(b.key) || beyond(b) - beyond(a));
    return { neighbours: neighbours.length, usualNs, differences };
  };
})();
