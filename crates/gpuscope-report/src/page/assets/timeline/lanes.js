/* exported lanes, placeOfSpan, placeOfStep, markAt, layOut */

/** Every line of the timeline. Spans that overlap go on separate lines, so none hides another. */
const { lanes, placeOfSpan, placeOfStep } = (() => {
  const HEIGHTS = { heading: 19, steps: 19, spans: 19, activity: 15, gauge: 30 };
  /** @type {Record<string, string>} */
  const IDLE_REASONS = {
    cpu: "the thread that next submitted ran the program's own code, slept, or was in another call of the driver",
    compilation: "the thread that next submitted was compiling",
    allocation: "the thread that next submitted was allocating",
    present: "the thread that next submitted was presenting or acquiring an image",
    round_trips: "between short submits, each of which the host waited for",
    dependency: "work had been submitted, and had not started",
    unknown: "the capture cannot tell why",
  };
  /** @type {Lane[]} */
  const all = [];
  const [laneOf, indexOf] = [new Uint32Array(spans.start.length), new Uint32Array(spans.start.length)];
  /** @type {Map<number, Place>} */
  const stepPlaces = new Map();
  const NONE = { starts: new Float64Array(), ends: new Float64Array() };

  /**
   * @param {Pick<Lane, "kind" | "title" | "run"> & Partial<Lane> & Intervals} lane
   * @param {(item: number) => Omit<Mark, "start" | "end">} [lookOf]
   */
  function add({ items = [], ...lane }, lookOf = () => ({ text: "", colour: "" })) {
    const mark = (/** @type {number} */ index) => ({ start: lane.starts[index], end: lane.ends[index], ...lookOf(items[index]) });
    all.push({ ...lane, items, mark, height: HEIGHTS[lane.kind], top: null });
  }

  /**
   * @param {number[]} items
   * @param {ArrayLike<number>} times of every item
   */
  function pick(items, times) {
    const picked = new Float64Array(items.length);
    for (let index = 0; index < items.length; index++) picked[index] = times[items[index]];
    return picked;
  }

  /** By a track's number, the spans on each of its lines. */
  const linesOfTracks = (() => {
    const lines = tracks.map(() => /** @type {number[][]} */ ([]));
    const reached = tracks.map(() => /** @type {number[]} */ ([]));
    for (let at = 0; at < spans.byStart.length; at++) {
      const span = spans.byStart[at];
      const track = descriptions.track[spans.description[span]];
      let line = 0;
      while (line < lines[track].length && reached[track][line] > spans.start[span]) line++;
      (lines[track][line] ??= []).push(span);
      reached[track][line] = spans.end[span];
    }
    return lines;
  })();

  /** @param {number} span */
  function lookOfSpan(span) {
    const description = spans.description[span];
    const [row, name] = [descriptions.row[description], textOf("name", description) ?? ""];
    const called = [name, textOf("pipeline", description) ?? textOf("size", description) ?? ""].join(" ");
    const text = WORK_TABS.includes(tabOf(row) ?? "") ? rowTitle(row) : tabOf(row) === "Host calls" ? called : name;
    return { span, text, colour: spanColour(description) };
  }

  /** @param {Track} track */
  function addTrack({ number, name, process }) {
    for (const [line, items] of linesOfTracks[number].entries()) {
      for (let index = 0; index < items.length; index++) {
        laneOf[items[index]] = all.length;
        indexOf[items[index]] = index;
      }
      const intervals = { starts: pick(items, spans.start), ends: pick(items, spans.end) };
      add({ kind: "spans", title: line === 0 ? name : "", run: processes[process].run, items, ...intervals }, lookOfSpan);
    }
  }

  /**
   * @param {number[]} items the steps of one process
   * @param {number} run
   */
  function addSteps(items, run) {
    for (const [index, step] of items.entries()) stepPlaces.set(step, { lane: all.length, index });
    const starts = pick(items, steps.start);
    const ends = starts.map((start, index) => start + steps.duration[items[index]]);
    const title = data.stepNoun === "frame" ? "Frames" : "Steps";
    add({ kind: "steps", title, run, items, starts, ends }, (step) => ({ step, text: `${data.stepNoun} ${steps.number[step]}`, colour: "line" }));
  }

  /**
   * @param {{title: string, run: number | null, format: (value: number) => string, note?: string}} gauge
   * @param {Intervals} intervals
   * @param {ArrayLike<number>} items their values
   */
  function addGauge({ title, run, format, note }, intervals, items) {
    let value = 0;
    for (let index = 0; index < items.length; index++) value = Math.max(value, items[index]);
    const lookOf = (/** @type {number} */ own) => ({ text: `${title}: ${format(own)}`, colour: "gauge", note });
    add({ kind: "gauge", title, run, items, ...intervals, peak: { value, text: format(value) } }, lookOf);
  }

  /**
   * @param {number} index of a device
   * @param {number} run
   * @param {Track[]} own its tracks
   */
  function addDevice(index, run, own) {
    const device = devices.find((device) => device.index === index);
    const queues = [...groupBy(own, ({ queue }) => queue)];
    const name = data.answer.devices.find(({ device }) => device.index === index)?.device.name;
    add({ kind: "heading", title: `${queues.length === 1 ? queues[0][0] : `GPU ${index}`}${name ? ` · ${name}` : ""}`, run, ...NONE });
    if (device) {
      const { numbers, ...intervals } = device.stretches ?? { ...NONE, numbers: [] };
      const lookOf = (/** @type {number} */ number) => {
        const cause = data.causes[number];
        return { colour: causeColour(cause), text: cause === "gpu" ? "GPU busy" : `GPU idle: ${causeName(cause)}`, note: IDLE_REASONS[cause] };
      };
      add({ kind: "activity", title: `busy or idle${device.stretches ? "" : ", averaged"}`, run, device: index, items: numbers, ...intervals }, lookOf);
    }
    for (const [queue, onQueue] of queues) {
      if (queues.length > 1) add({ kind: "heading", title: queue ?? "", run, ...NONE });
      for (const track of onQueue) addTrack(track);
    }
    for (const { name, unit, times, values, end, isThinned } of data.gauges.filter(({ device }) => device === index)) {
      const starts = unpack(times);
      const format = (/** @type {number} */ value) => (unit === "bytes" ? formatBytes(value) : `${formatCount(value)} ${unit}`);
      const note = isThinned ? "of several readings, the page has the highest and the last" : undefined;
      addGauge({ title: name, run, format, note }, { starts, ends: starts.map((_, at) => starts[at + 1] ?? end) }, values);
    }
  }

  /** A counter's value lasts as long as its span, or until the next span that has one. */
  function addCounters() {
    if (counters.length > 0) add({ kind: "heading", title: "Counters, for each span", run: null, ...NONE });
    for (const { name, spans: counted, values } of counters) {
      const order = [...counted.keys()].filter((at) => descriptions.isPlaced[spans.description[counted[at]]]);
      const own = order.sort((a, b) => spans.start[counted[a]] - spans.start[counted[b]]).map((at) => counted[at]);
      const starts = pick(own, spans.start);
      const ends = pick(own, spans.end).map((end, index) => Math.min(end, starts[index + 1] ?? end));
      addGauge({ title: name.replaceAll("_", " "), run: null, format: formatCount }, { starts, ends }, pick(order, values));
    }
  }

  const tracksByProcess = groupBy(data.spans.tracks, ({ process }) => process);
  const drawnSteps = groupBy([...steps.number.keys()].filter((step) => steps.isDrawn[step]), (step) => steps.process[step]);
  const hasTime = (/** @type {{index: number}} */ { index }) => bins.strips.some(({ devices }) => devices.includes(index));
  const shown = [...processes.keys()].filter((process) => tracksByProcess.has(process) || processes[process].devices.some(hasTime));
  for (const process of shown) {
    const [{ name, run, devices: own }, ownTracks] = [processes[process], tracksByProcess.get(process) ?? []];
    if (shown.length > 1) add({ kind: "heading", title: data.landmarks.runs.length > 1 ? `Run ${run + 1} · ${name}` : name, run, ...NONE });
    if (drawnSteps.has(process)) addSteps(drawnSteps.get(process) ?? [], run);
    const byDevice = groupBy(ownTracks, ({ device }) => device);
    for (const track of byDevice.get(null) ?? []) addTrack(track);
    for (const device of new Set([...byDevice.keys(), ...own.filter(hasTime).map(({ index }) => index)])) {
      if (device !== null) addDevice(device, run, byDevice.get(device) ?? []);
    }
  }
  addCounters();

  return {
    lanes: all,
    placeOfSpan: (/** @type {number} */ span) => ({ lane: laneOf[span], index: indexOf[span] }),
    placeOfStep: (/** @type {number} */ step) => stepPlaces.get(step) ?? null,
  };
})();

/**
 * Null also for a place that an address names and this page lacks.
 * @param {Place | null} place
 */
function markAt(place) {
  return place && place.index < (lanes[place.lane]?.starts.length ?? 0) ? lanes[place.lane].mark(place.index) : null;
}

/**
 * Gives each lane its place. Runs follow each other, so those that are out of view take no room.
 * @param {Stretch} view
 */
function layOut(view) {
  /** A taller canvas stays blank in some browsers. */
  const TALLEST = 8000;
  const { runs } = data.landmarks;
  const apart = (/** @type {{times: Stretch}} */ { times }) => Math.max(times.start - view.end, view.start - times.end, 0);
  const nearest = Math.min(...runs.map(apart));
  const hidden = new Set(runs.filter((run) => apart(run) > nearest).map(({ run }) => run));
  let [height, unplaced] = [0, 0];
  for (const lane of lanes) {
    lane.top = null;
    if (lane.run !== null && hidden.has(lane.run)) continue;
    if (height > TALLEST) unplaced++;
    else [lane.top, height] = lane.title === "" ? [height, height + lane.height] : [height + 3, height + 3 + lane.height];
  }
  return { height, unplaced };
}
