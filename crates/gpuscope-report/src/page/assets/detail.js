/* exported describe */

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

/**
 * What a span ran, and where.
 * @param {Description} description
 */
function whatRan({ kind, name, work, size, pipeline, calls }) {
  const facts = [kind];
  if (work !== null) facts.push(kind === "cpu" ? work : `work ${work}`);
  if (pipeline !== null) facts.push(`pipeline ${pipeline}`);
  if (size !== null) facts.push(`size ${size}`);
  if (calls !== null) facts.push(`${formatCount(calls)} calls of ${name}`);
  return facts;
}

/**
 * Says what a mark is, under the timeline and as its tooltip.
 * @param {Omit<Mark, "colour"> & {note?: string} | null} mark
 */
function describe(mark) {
  byId("timeline").title = "";
  if (!mark) return byId("detail").replaceChildren(element("span", "faint", "Point at a span for its details."));
  const facts = [formatTime(mark.end - mark.start), `at ${formatMoment(mark.start, (mark.end - mark.start) / 100)}`];
  let name = mark.text;
  if (mark.idleCause) facts.push(IDLE_REASONS[mark.idleCause]);
  if (mark.note) facts.push(mark.note);
  if (mark.source) {
    const { track: { submits, statuses, bounds, steps, unmeasured }, index, description } = mark.source;
    const [submit, status] = [submits[index], data.timeline.statuses[statuses[index]]];
    name = description.path;
    if (unmeasured) facts.splice(0, 2, status === "ok" ? "no calibration" : `unmeasured: ${status}`, "shown at its submit");
    else if (submit !== undefined) facts.push(`clock bound ±${formatTime(bounds[index])}`, `${formatTime(mark.start - submit)} after its submit`);
    facts.unshift(...whatRan(description));
    if (steps[index] >= 0) facts.push(`${data.stepNoun} ${steps[index]}`);
  }
  byId("detail").replaceChildren(element("strong", "", name), ` · ${facts.join(" · ")}`);
  byId("timeline").title = [name, ...facts].join("\n");
}
