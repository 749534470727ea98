// The chosen stretch: its line at the top of the page, and its figures above the tables.
{
  /** By the limit, its pacing or its thread's state, in the report's words. @type {Record<string, string>} */
  const LIMITS = {
    gpu: "The GPU is the limit",
    cpu: "The CPU is the limit",
    compilation: "Compilation is the limit",
    allocation: "Allocation is the limit",
    present: "Presenting is the limit",
    round_trips: "Round trips are the limit",
    dependency: "A dependency is the limit",
    mixed: "No one limit leads",
    unknown: "The limit is unknown",
    display: "The display sets the pace",
    capped: "The program caps its own rate",
    asleep: "The program leaves the GPU waiting",
    in_driver: "The driver's CPU time is the limit",
  };
  const [from, to] = ["from", "to"].map((id) => /** @type {HTMLInputElement} */ (byId(id)));

  /** @param {Stretch} times */
  const rangeText = (times) => {
    const { start, end } = onAxis(times);
    return `${formatTime(end - start)}, from ${formatMoment(start, (end - start) / 100)} to ${formatMoment(end, (end - start) / 100)}`;
  };

  /** @param {Verdict | null} verdict */
  const limitText = (verdict) => {
    if (!verdict) return "The page has too little of it to name its limit";
    if (totalOf(verdict.byCause) === 0) return "It has no recorded time of a GPU";
    const others = processes.filter(({ hasWork }) => hasWork).length > verdict.subjects.length;
    const [busiest] = verdict.subjects.toSorted((a, b) => totalOf(b.evidence.byCause) - totalOf(a.evidence.byCause));
    const share = formatShare(verdict.byCause[causeOf.gpu] / totalOf(verdict.byCause));
    const words = LIMITS[verdict.pacing ?? ""] ?? (verdict.limit === "cpu" ? LIMITS[verdict.thread ?? ""] : undefined) ?? LIMITS[verdict.limit];
    return `${words}${others ? ` in ${processes[busiest.process].name}` : ""}: ${verdict.limit === "gpu" && !others ? "it" : "the GPU"} is busy ${share} of the time`;
  };

  /** @param {Figures} figures */
  const countsText = ({ spans: count, verdict }) => {
    const whole = verdict?.subjects.flatMap((subject) => subject.steps) ?? [];
    const steady = verdict?.subjects.flatMap((subject) => subject.steady).map((step) => steps.duration[step]) ?? [];
    const pace = steady.length > 1 ? `, median ${formatTime(quantile(steady, 0.5))}, p99 ${formatTime(quantile(steady, 0.99))}` : "";
    return `${counted(count, "span")} start${count === 1 ? "s" : ""} in it${whole.length > 0 ? `. It holds ${counted(whole.length, data.stepNoun)}${pace}` : ""}.`;
  };

  /** @param {ByCause} byCause */
  const causesBar = (byCause) => {
    const [total, causes] = [totalOf(byCause), [causeOf.gpu, ...rankedCauses(byCause)]];
    if (total === 0) return [];
    const parts = causes.map((cause) => meter(byCause[cause] / total, causeColour(data.causes[cause])).children[0]);
    const entry = (/** @type {number} */ cause) => {
      const name = `${cause === causeOf.gpu ? "" : "idle: "}${causeName(data.causes[cause])}`;
      return [causeColour(data.causes[cause]), `${name} ${formatTime(byCause[cause])} (${formatShare(byCause[cause] / total)})`];
    };
    return [element("div", "meter stacked", ...parts), element("p", "legend", ...legend(causes.map(entry)))];
  };

  /**
   * What the page cannot say of a stretch, and the commands that can.
   * @param {Figures} figures
   * @param {Stretch} times
   */
  const notes = ({ isBinned, hasEverySpan, byCause, spans: count }, times) => {
    const [found, report] = [/** @type {HTMLElement[]} */ ([]), commands.report(times)];
    const widened = `The stretch is widened to the overview's parts of ${formatTime(bins.width)}, for which the figures shown are exact.`;
    if (!hasEverySpan) {
      found.push(element("p", "warning", `Detail is left out in this stretch, so its table has only the count and total of the leading work. ${widened}`));
      if (count <= data.rules.maxSpansOfPart) found.push(element("p", "faint", "For a page with all of it: ", element("code", "", commands.view(onAxis(times)))));
    } else if (isBinned) {
      found.push(element("p", "warning", `The page has busy and idle time only as totals. ${widened}`));
    }
    const { start, end } = onAxis(times);
    const runs = data.landmarks.runs.filter((run) => run.times.start < end && run.times.end > start).length;
    if (totalOf(byCause) > 0 && totalOf(byCause) < 0.99 * (end - start)) {
      const why = runs > 1 ? `The stretch reaches over ${runs} runs, and the time between them` : "Time before a GPU's first work, after its last or in a pause";
      found.push(element("p", "faint", `${why} is neither busy nor idle. The shares are of the other ${formatTime(totalOf(byCause))}.`));
    }
    if (hasEverySpan && data.scope.limitsNames) found.push(element("p", "faint", "The work has no shares of the busy time here, since --name left other work out."));
    if (report) found.push(element("p", "faint", "For its whole report: ", element("code", "", report)));
    return found;
  };

  const show = () => {
    const [figures, { stretch, step }] = [figuresOf(state.stretch), state];
    for (const [input, time] of /** @type {const} */ ([[from, stretch?.start], [to, stretch?.end]])) {
      input.value = time !== undefined && Number.isFinite(time) ? exactMoment(time) : "";
    }
    byId("stretch-error").hidden = true;
    for (const id of ["stretch-numbers", "stretch-zoom", "stretch-clear"]) byId(id).hidden = !stretch;
    byId("numbers-title").textContent = stretch ? "Where the stretch's time goes" : "Where the time goes";
    if (!figures.times) {
      byId("stretch-line").replaceChildren(element("span", "faint", `Drag over a time axis, or choose ${data.series.unit}s, to get that stretch's own numbers.`));
      return byId("figures").replaceChildren(...causesBar(figures.byCause));
    }
    const name = step >= 0 ? `${stepName(data.stepNoun, steps.number[step], steps.process[step])} on the GPU` : "Stretch";
    const text = `${rangeText(figures.times)}. ${limitText(figures.verdict)}.`;
    byId("stretch-line").replaceChildren(element("strong", "capital", name), `: ${text}`);
    byId("figures").replaceChildren(element("p", "", `${text} ${countsText(figures)}`), ...causesBar(figures.byCause), ...notes(figures, figures.times));
  };

  const chooseTyped = () => {
    const [start, end] = [from, to].map(({ value }, side) => (value.trim() === "" ? [-Infinity, Infinity][side] : parseMoment(value)));
    if (start === null || end === null || start >= end) {
      byId("stretch-error").hidden = false;
      byId("stretch-error").textContent = start === null || end === null ? "A time is a number and a unit, such as 300ms or 1.5s." : "The end must be later than the start.";
    } else if (Number.isFinite(start) || Number.isFinite(end)) {
      change({ ...stretchChoice({ start, end }), chosen: null, view: around({ start, end }) });
    } else {
      change(stretchChoice(null));
    }
  };

  for (const input of [from, to]) input.addEventListener("keydown", ({ key }) => key === "Enter" && chooseTyped());
  byId("stretch-numbers").addEventListener("click", () => {
    byId("numbers").scrollIntoView({ block: "start" });
    /** @type {HTMLElement | null} */ (byId("tabs").querySelector("[aria-selected=true]"))?.focus({ preventScroll: true });
  });
  byId("stretch-zoom").addEventListener("click", () => state.stretch && timeline.goTo({ view: around(state.stretch) }));
  byId("stretch-clear").addEventListener("click", () => {
    change(stretchChoice(null));
    byId("find").focus({ preventScroll: true });
  });
  watch(["stretch", "step"], show);
}
