/* exported describe */

/**
 * What a span ran, after its name. Work leads with its kernel or pass, and anything else with its path.
 * @param {number} span
 */
function whatRan(span) {
  const description = spans.description[span];
  const text = (/** @type {DescriptionColumn} */ column) => textOf(column, description);
  const [row, calls] = [descriptions.row[description], descriptions.calls[description]];
  const name = WORK_TABS.includes(tabOf(row) ?? "") ? rowTitle(row) : (text("path") ?? "");
  const facts = [name, tabOf(row) === "Host calls" ? rowTitle(row) : (text("kind") ?? "").replace("_", " ")];
  if (text("path") !== name && text("path") !== texts[rows.name[row]]) facts.push(`in ${text("path")}`);
  if (text("pipeline") !== null) facts.push(`pipeline ${text("pipeline")}`);
  if (text("size") !== null) facts.push(`size ${text("size")}`);
  if (calls >= 0) facts.push(counted(calls, "call"));
  return facts;
}

/**
 * When a span ran, and what it belongs to.
 * @param {number} span
 * @param {string[]} times its duration and its start
 */
function whenItRan(span, times) {
  const [description, step] = [spans.description[span], spans.step[span]];
  const facts = [];
  if (!descriptions.isPlaced[description]) {
    const status = textOf("status", description);
    facts.push(status === "ok" ? `${formatTime(spans.duration[span])}, with no calibration` : `unmeasured: ${status}`, "shown at its submit");
  } else if (trackOf(description).device === null) {
    facts.push(...times);
  } else {
    facts.push(...times, `clock bound ±${formatTime(spans.bound[span])}`, `${formatTime(spans.start[span] - spans.submit[span])} after its submit`);
  }
  if (spans.shared[span] > 0) facts.push(`own time ${formatTime(spans.duration[span] - spans.shared[span])}`);
  if (step >= 0) facts.push(stepName(data.stepNoun, steps.number[step], steps.process[step]));
  const caller = callerName(descriptions.stack[description]);
  return caller === null ? facts : [...facts, `from ${caller}`];
}

/**
 * Says what a mark is, under the timeline.
 * @param {Omit<Mark, "colour"> | null} mark
 */
function describe(mark) {
  if (!mark) return byId("detail").replaceChildren(element("span", "faint", "Point at a span for its details."));
  const { start, end, text, span, step, note } = mark;
  const times = [formatTime(end - start), `at ${formatMoment(start, (end - start) / 100)}`];
  const title = step === undefined ? text : stepName(data.stepNoun, steps.number[step], steps.process[step]);
  const [name, ...facts] = span === undefined ? [title, ...times, ...(note ? [note] : [])] : [...whatRan(span), ...whenItRan(span, times)];
  byId("detail").replaceChildren(element("strong", "", name), ` · ${facts.join(" · ")}`);
}
