/* exported data, texts, rows, labels, stacks, steps, devices, processes, leftOut, isLeftOut, rowTitle, callerName, stepName, stepOnGpu, stepTimes */

/** @type {PageData} */
const data = JSON.parse(document.getElementById("data")?.textContent ?? "");

const { texts } = data.names;
const rows = unpackColumns(data.names.rows);
const labels = unpackColumns(data.names.labels);
const stacks = unpackColumns(data.names.stacks);
const steps = unpackColumns(data.steps.columns);

const devices = data.devices.map(({ stretches, balance, ...device }) => ({
  ...device,
  stretches: stretches && unpackIntervals(stretches),
  balance: balance && { outsideWork: unpackIntervals(balance.outsideWork), sideBySide: unpackIntervals(balance.sideBySide) },
}));

const processes = data.processes.map(({ stretches, idleCode: { calls, ...idleCode }, binned, ...process }, index) => {
  const own = devices.filter((device) => device.process === index);
  return {
    ...process,
    devices: own,
    stretches: own.length === 1 ? own[0].stretches : stretches && unpackIntervals(stretches),
    submits: unpack(process.submits),
    roundTrips: unpack(process.roundTrips),
    hostParts: unpackIntervals(process.hostParts),
    host: unpackColumns(process.host),
    idleCode: { calls: unpackIntervals(calls), ...unpackColumns(idleCode) },
    binned: binned && {
      firstBin: binned.firstBin,
      causes: binned.causes.map(unpack),
      submits: unpack(binned.submits),
      roundTrips: unpack(binned.roundTrips),
      host: unpackColumns(binned.host),
    },
  };
});

/** The parts of the page's time whose spans it lacks. */
const leftOut = (() => {
  const { covered, length } = data.scope;
  /** @type {Stretch[]} */
  const rest = [];
  let reached = 0;
  for (const { start, end } of [...covered, ...data.landmarks.pauses, { start: length, end: length }].sort((a, b) => a.start - b.start)) {
    if (start > reached) rest.push({ start: reached, end: start });
    reached = Math.max(reached, end);
  }
  return rest;
})();

/**
 * Whether the page lacks some spans of this time.
 * @param {Stretch} times
 */
function isLeftOut(times) {
  return leftOut.some(({ start, end }) => start < times.end && end > times.start);
}

/** @param {number} row */
function rowTitle(row) {
  return texts[rows.title[row]];
}

/**
 * The innermost frame of the program's own code.
 * @param {number} stack
 */
function callerName(stack) {
  return stack >= 0 && stacks.caller[stack] >= 0 ? texts[stacks.frame[stacks.caller[stack]]] : null;
}

/**
 * Such as "frame 12", with its run if there are several.
 * @param {string} noun
 * @param {number} number
 * @param {number} process
 */
function stepName(noun, number, process) {
  return `${noun} ${number}${data.landmarks.runs.length > 1 ? ` of run ${processes[process].run + 1}` : ""}`;
}

/**
 * The time that gives a step its duration.
 * @param {number} step
 */
function stepTimes(step) {
  return { start: steps.start[step], end: steps.start[step] + steps.duration[step] };
}

/**
 * The time in which the GPU could work on a step.
 * @param {number} step
 */
function stepOnGpu(step) {
  const start = steps.start[step] + steps.gpuLag[step];
  return { start, end: start + steps.gpuDuration[step] };
}
