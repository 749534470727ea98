/* exported state, watch, change, restore, WHOLE, fitted, centredOn, around, onAxis, stepChoice, stretchChoice, tabKey */

// What the reader has chosen, and the address that holds it.

const NARROWEST = 100;
/** The length of every axis. */
const WHOLE = Math.max(NARROWEST, data.scope.length);

/**
 * The nearest view that the timeline can show.
 * @param {Stretch} wanted
 */
function fitted({ start, end }) {
  const length = Math.min(Math.max(end - start, NARROWEST), 1.02 * WHOLE);
  const first = Math.min(Math.max((start + end - length) / 2, -0.01 * WHOLE), 1.01 * WHOLE - length);
  return { start: first, end: first + length };
}

/**
 * A stretch with ends, also if it is open to a side.
 * @param {Stretch} stretch
 */
function onAxis({ start, end }) {
  return { start: Number.isFinite(start) ? start : Math.min(0, end), end: Number.isFinite(end) ? end : Math.max(WHOLE, start) };
}

/**
 * A view of a stretch, with a margin.
 * @param {Stretch} stretch
 */
function around(stretch) {
  const { start, end } = onAxis(stretch);
  const margin = end > start ? 0.15 * (end - start) : Math.min(WHOLE / 200, 1e6);
  return fitted({ start: start - margin, end: end + margin });
}

/** @type {State} */
const state = { stretch: null, step: -1, chosen: null, find: "", tab: "", row: "", view: around(data.opening ?? { start: 0, end: WHOLE }) };

/**
 * The view, moved so that a time is in its middle.
 * @param {number} time
 */
function centredOn(time) {
  const half = (state.view.end - state.view.start) / 2;
  return fitted({ start: time - half, end: time + half });
}

/** A tab's name in the address. */
const tabKey = (/** @type {string} */ title) => title.toLowerCase().replaceAll(" ", "-");

/**
 * The changes that choose a stretch, or with null the whole page.
 * @param {Stretch | null} stretch
 * @returns {Partial<State>}
 */
function stretchChoice(stretch) {
  return { stretch, step: -1, tab: state.tab === "step" ? "" : state.tab };
}

/**
 * The changes that choose a step. The first one opens its tab; after that the reader's choice of tab stands.
 * @param {number} step
 * @returns {Partial<State>}
 */
function stepChoice(step) {
  const { start, end } = stepOnGpu(step);
  return { stretch: { start, end: Math.max(end, start + 1) }, step, tab: state.step < 0 && state.tab === "" ? "step" : state.tab };
}

const { watch, change, restore } = (() => {
  /** Browsers refuse a page that rewrites its address much more often. */
  const PAUSE_MS = 350;
  const opening = { ...state };
  /** @type {{keys: (keyof State)[], watcher: () => void}[]} */
  const watchers = [];
  let [writtenAt, waiting] = [-Infinity, 0];

  /** Steps of several processes can have one number, so all but the first process's say whose they are. */
  const stepKey = (/** @type {number} */ step) => `${steps.number[step]}${steps.process[step] === steps.process[0] ? "" : `.${steps.process[step]}`}`;

  function address() {
    const { stretch, step, chosen, find, tab, row, view } = state;
    const moment = (/** @type {number | undefined} */ time) => (time !== undefined && Number.isFinite(time) ? exactMoment(time) : "");
    const grain = 10 ** Math.max(0, Math.floor(Math.log10((view.end - view.start) / 2000)));
    const edge = (/** @type {number} */ time) => exactMoment(data.scope.firstEvent + Math.round((time - data.scope.firstEvent) / grain) * grain);
    const values = {
      from: moment(stretch?.start),
      to: moment(stretch?.end),
      find,
      tab,
      row,
      step: step >= 0 ? stepKey(step) : "",
      span: chosen ? `${chosen.lane}.${chosen.index}` : "",
      view: `${edge(view.start)}..${edge(view.end)}`,
    };
    return `#${new URLSearchParams(Object.entries(values).filter(([, value]) => value !== ""))}`;
  }

  /** The state that the address holds, and the keys in it that could not be read. */
  function read() {
    const values = new URLSearchParams(location.hash.slice(1));
    const [from, to] = ["from", "to"].map((key) => parseMoment(values.get(key) ?? ""));
    const [left = null, right = null] = (values.get("view") ?? "").split("..").map(parseMoment);
    const [, lane, index] = values.get("span")?.match(/^(\d+)\.(\d+)$/) ?? [];
    const step = values.has("step") ? steps.number.findIndex((_, step) => stepKey(step) === values.get("step")) : -1;
    const times = { start: from ?? -Infinity, end: to ?? Infinity };
    const isStretch = (from ?? to) !== null && times.start < times.end;
    const ofStep = step >= 0 ? (stepChoice(step).stretch ?? null) : null;
    const stretch = isStretch ? times : ofStep;
    const view = left !== null && right !== null && left < right ? fitted({ start: left, end: right }) : null;
    const wasRead = { from: from !== null && isStretch, to: to !== null && isStretch, step: step >= 0, span: lane !== undefined, view: view !== null };
    /** @type {State} */
    const found = {
      stretch,
      step: ofStep?.start === stretch?.start && ofStep?.end === stretch?.end ? step : -1,
      chosen: lane === undefined ? null : { lane: Number(lane), index: Number(index) },
      find: values.get("find") ?? "",
      tab: values.get("tab") ?? "",
      row: values.get("row") ?? "",
      view: view ?? (stretch ? around(stretch) : opening.view),
    };
    return { found, unread: Object.entries(wasRead).flatMap(([key, isRead]) => (values.has(key) && !isRead ? [`${key}=${values.get(key)}`] : [])) };
  }

  /** @param {"pushState" | "replaceState"} method */
  function write(method) {
    clearTimeout(waiting);
    [writtenAt, waiting] = [performance.now(), 0];
    try {
      if (address() !== location.hash) history[method](null, "", address());
    } catch {
      // In a sandboxed frame the page has no address of its own, and works without one.
    }
  }

  /** @param {(keyof State)[]} changed */
  function notify(changed) {
    for (const { keys, watcher } of watchers) if (keys.some((key) => changed.includes(key))) watcher();
  }

  function restore() {
    clearTimeout(waiting);
    waiting = 0;
    const { found, unread } = read();
    byId("unread").hidden = unread.length === 0;
    byId("unread").textContent = `This page cannot use ${unread.join(" or ")} from its address. Times are written as 300ms or 1.5s, the earlier first.`;
    Object.assign(state, found);
    notify(/** @type {(keyof State)[]} */ (Object.keys(state)));
  }

  return {
    restore,

    /**
     * @param {(keyof State)[]} keys
     * @param {() => void} watcher called at the start, and when one of them changes
     */
    watch(keys, watcher) {
      watchers.push({ keys, watcher });
    },

    /**
     * @param {Partial<State>} changes
     * @param {"jump" | "nudge"} [kind] Back undoes a jump, with the nudges after it
     */
    change(changes, kind = "jump") {
      if (kind === "jump" && waiting) write("replaceState");
      const changed = /** @type {(keyof State)[]} */ (Object.keys(changes)).filter((key) => changes[key] !== state[key]);
      Object.assign(state, changes);
      notify(changed);
      if (kind === "jump") write("pushState");
      else if (performance.now() - writtenAt > PAUSE_MS) write("replaceState");
      else waiting ||= setTimeout(() => write("replaceState"), PAUSE_MS);
    },
  };
})();
