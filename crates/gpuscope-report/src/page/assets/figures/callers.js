/* exported callersOf, idleRows */

// The code behind a stretch's time, by the rules of the report's `callers` and `idle_code`.

/**
 * Time in host calls is exact. That of the cause cpu is exact in total, and divided as its samples are.
 * @param {Subject} subject
 * @param {Stretch} times
 */
function idleCodeOf({ process, evidence }, times) {
  const { calls, callStacks, sampleTimes, sampleStacks } = processes[process].idleCode;
  const [parts, unexplained] = [chosenTimes(process, times), [...evidence.byCause]];
  /** @type {Map<number, StackTime>} */
  const found = new Map();
  /** @type {(cause: number, stack: number, nanos: number) => void} */
  const charge = (cause, stack, nanos) => {
    const key = stack * data.causes.length + cause;
    found.set(key, { stack, cause: data.causes[cause], ns: (found.get(key)?.ns ?? 0) + nanos });
    unexplained[cause] -= nanos;
  };
  forEachOverlap(calls, parts, (at, nanos) => charge(calls.numbers[at], callStacks[at], nanos));
  const samples = parts.flatMap(({ start, end }) => [...sampleStacks.subarray(firstFrom(sampleTimes, start), firstFrom(sampleTimes, end))]);
  // Each part ends where the next begins, so that rounding loses nothing.
  let [counted, charged] = [0, 0];
  for (const [stack, same] of groupBy(samples, (stack) => stack)) {
    counted += same.length;
    const reached = Math.round(evidence.byCause[causeOf.cpu] * (counted / samples.length));
    charge(causeOf.cpu, stack, reached - charged);
    charged = reached;
  }
  for (const cause of rankedCauses(unexplained)) charge(cause, -1, unexplained[cause]);
  return { stacks: [...found.values()], samples: samples.length };
}

/**
 * @param {Tally} tally
 * @param {number | null} wholeNs what shares are of
 * @param {Subject[]} subjects whose idle time is explained
 * @returns {Callers}
 */
function callersOf(tally, wholeNs, subjects) {
  const work = tally.used.filter((description) => tabOf(descriptions.row[description]) === "Work");
  const callerRows = [];
  for (const [caller, group] of groupBy(work, (description) => callerName(descriptions.stack[description]))) {
    // Only spans of one work and size can show that a first use was slow.
    const sizes = [...groupBy(group, (description) => descriptions.sizeRow[description]).values()].map((same) => tally.timesOf(same));
    callerRows.push({
      caller,
      count: sum(sizes, (times) => times.count),
      own_ns: sum(sizes, (times) => times.own_ns ?? 0),
      share_of_busy: wholeNs === null ? null : sum(sizes, (times) => steadyOwn(times) ?? 0) / wholeNs,
      per_step_ns: tally.perStep(group),
    });
  }
  const idle = subjects.map((subject) => idleCodeOf(subject, tally.times));
  return {
    rows: callerRows.sort((a, b) => (b.share_of_busy ?? b.own_ns) - (a.share_of_busy ?? a.own_ns)),
    gpuStacks: work.map((description) => ({ stack: descriptions.stack[description], row: descriptions.row[description], ns: tally.owns[description] })),
    idleStacks: idle.flatMap(({ stacks }) => stacks),
    samples: sum(idle, ({ samples }) => samples),
  };
}

/**
 * Idle time by function and cause, largest first. A function goes by its line if nearly all its time is there.
 * @param {StackTime[]} idleStacks
 */
function idleRows(idleStacks) {
  const functionOf = (/** @type {StackTime} */ { stack }) => (callerName(stack) === null ? null : texts[stacks.function[stacks.caller[stack]]]);
  const found = [];
  const whole = sum(idleStacks, ({ ns }) => ns);
  for (const same of groupBy(idleStacks, (time) => JSON.stringify([time.cause, functionOf(time)])).values()) {
    const ns = sum(same, (time) => time.ns);
    const lines = [...groupBy(same, ({ stack }) => callerName(stack))];
    const leading = lines.find(([, own]) => sum(own, (time) => time.ns) / ns >= data.rules.nearlyAll);
    if (ns > 0) found.push({ caller: leading?.[0] ?? functionOf(same[0]), cause: same[0].cause ?? "", ns, share_of_idle: ns / whole });
  }
  return found.sort((a, b) => b.ns - a.ns);
}
