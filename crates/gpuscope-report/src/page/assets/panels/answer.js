/* exported rowName, shareOf, stutterOf */

// What the report says of the whole page.

/**
 * A row's colour and name. A kernel is known by its start, and a path by its end.
 * @param {number} row
 */
function rowName(row) {
  const title = rowTitle(row);
  return [swatch(rowColour(row)), Object.assign(tabOf(row) === "Command buffers" ? keepEnd(title) : element("span", "keep-start", title), { title })];
}

/** The share that tables show. */
const shareOf = (/** @type {Times} */ times) => times.share_of_busy ?? times.share;

/**
 * Steps of several runs have the same numbers, so the times decide.
 * @param {{stutter: Stutter, times: Stretch}} said
 */
function stepOfStutter({ stutter, times }) {
  return steps.number.findIndex((number, step) => number === stutter.step && stepTimes(step).start <= times.end && stepExtent(step).end >= times.start);
}

/** @param {number} step */
function stutterOf(step) {
  return data.answer.stutters.find((said) => said.stutter.step === steps.number[step] && stepOfStutter(said) === step)?.stutter;
}

{
  const { answer, scope } = data;
  const [SHOWN_DEVICES, SHOWN_WORKS, SHOWN_WARNINGS] = [2, 5, 2];

  const showVerdict = () => {
    const { diagnosis, lead, hasGpuWork, namingHint } = answer;
    /** @type {(className: string, texts: (string | null)[]) => HTMLElement[]} */
    const lines = (className, texts) => texts.flatMap((text) => (text ? [element("p", className, ...sentence(text))] : []));
    const verdict = byId("verdict");
    if (commands.ownFlags !== "") {
      const share = `${formatCount(answer.spans)} of the capture's ${counted(scope.spansInCapture, "span")}`;
      const rest = scope.limitsNames ? " The verdict and the busy time still include the other work." : "";
      verdict.append(element("p", "warning", "This page was made with ", element("code", "", commands.ownFlags), `, and has ${share}.`, rest));
    }
    verdict.append(...lines("warning", [lead]));
    if (hasGpuWork) verdict.append(...lines("sentence", diagnosis.verdict), ...lines("aside", [diagnosis.start_up, ...diagnosis.hints]));
    verdict.append(...lines("aside", [namingHint]));
    verdict.hidden = verdict.childElementCount === 0;
  };

  const showBusyTime = () => {
    const timed = answer.devices.flatMap(({ device: { name, timing } }) => (timing ? [{ name, ...timing }] : []));
    if (timed.length === 0) return byId("busy").append("No GPU work could be placed in time.");
    const total = (/** @type {"busy_ns" | "idle_ns" | "not_recorded_ns"} */ field) => sum(timed, (timing) => timing[field]);
    // Start-up can make the share of all the time very different from the verdict's, which therefore leads.
    const { busyShare, isAboutSteps, subjects } = answer;
    const whose = processes.filter(({ hasWork }) => hasWork).length > subjects.length ? " in the main process" : "";
    const runs = data.landmarks.runs.length;
    const where = timed.length <= 1 ? "" : timed.length === runs ? `, in ${runs} runs` : `, on ${timed.length} devices`;
    const names = [...new Set(timed.toSorted((a, b) => b.busy_ns - a.busy_ns).map(({ name }) => name))];
    byId("busy").append(
      element("div", "big", formatShare(busyShare), element("span", "faint", isAboutSteps ? ` in steady ${data.stepNoun}s` : whose)),
      meter(busyShare, "accent"),
      element("div", "", `In all ${formatTime(total("busy_ns"))} busy, ${formatTime(total("idle_ns"))} idle${where}`),
      total("not_recorded_ns") > 0 ? element("div", "", `${formatTime(total("not_recorded_ns"))} not recorded`) : "",
      element("div", "faint", names.slice(0, SHOWN_DEVICES).join("; ") + (names.length > SHOWN_DEVICES ? `, and ${names.length - SHOWN_DEVICES} more` : "")),
      element("div", "faint", `Clock bound ${formatTime(timed.reduce((most, timing) => Math.max(most, timing.max_bound_ns), 0))}`),
    );
  };

  const showLeadingWork = () => {
    // Work comes first, so this finds it if any was measured.
    const table = data.tables.find(({ rows }) => rows.some((row) => shareOf(row) !== null));
    if (!table) return byId("top").append(element("li", "faint", "No work was timed on its own."));
    const measured = table.rows.filter(({ count }) => count > 0);
    for (const row of measured.slice(0, SHOWN_WORKS)) {
      const open = () => {
        change({ ...stretchChoice(null), tab: tabKey(table.title), row: rowTitle(row.id), find: "" });
        /** @type {HTMLElement | null} */ (byId("panel").querySelector("[aria-expanded=true]"))?.focus();
        reveal(byId("panel").querySelector(".details") ?? byId("panel"));
      };
      // A share is of the own time, which leaves out the wait for earlier passes.
      const time = `${row.own_ns === row.total_ns ? "total" : "own"} ${formatTime(row.own_ns)}`;
      const figures = [element("span", "number", formatShare(shareOf(row))), element("span", "number faint", time)];
      byId("top").append(element("li", "", button("plain name", open, ...rowName(row.id)), meter(shareOf(row) ?? 0, rowColour(row.id)), ...figures));
    }
    if (measured.length > SHOWN_WORKS) byId("top-count").textContent = `${SHOWN_WORKS} of ${table.omitted > 0 ? "over " : ""}${formatCount(measured.length)}`;
    rove(byId("top"), "button");
  };

  const showHealth = () => {
    const notes = answer.warnings.map((text) => element("p", "warning", ...sentence(text)));
    const fine = answer.spans > 0 ? element("p", "good", "✓ Every span was measured.") : element("p", "warning", "There are no spans.");
    byId("health").append(...(notes.length > 0 ? notes.slice(0, SHOWN_WARNINGS) : [fine]));
    const more = notes.slice(SHOWN_WARNINGS);
    if (more.length > 0) byId("health").append(element("details", "", element("summary", "", counted(more.length, "more note")), ...more));
    byId("cards").classList.toggle("with-notes", notes.length > 0);
  };

  const showStutters = () => {
    const { stutters } = answer;
    byId("stutters-section").hidden = stutters.length === 0;
    const count = stutters.length === data.rules.maxStutters ? `The worst ${stutters.length}.` : `${formatCount(stutters.length)} in all, worst first.`;
    byId("stutters-count").textContent = `${count} Choose one to go to it.`;
    for (const said of stutters) {
      const { stutter, times } = said;
      const run = data.landmarks.runs.find((run) => run.times.end >= times.start)?.run;
      const name = stepName(data.stepNoun, stutter.step, Math.max(processes.findIndex((process) => process.run === run), 0));
      const go = () => {
        const step = stepOfStutter(said);
        timeline.goTo({ ...(step >= 0 ? stepChoice(step) : stretchChoice(times)), chosen: placeOfStep(step), view: around(times) });
      };
      const figures = `, ${formatTime(stutter.duration_ns)} for the usual ${formatTime(stutter.usual_ns)}: ${stutter.detail}`;
      byId("stutters").append(element("li", "", button("plain wrapped", go, swatch(causeColour(stutter.cause)), element("strong", "", name), figures)));
    }
    rove(byId("stutters"), "button");
  };

  const showDevices = () => {
    const parts = answer.devices.map(({ device: { index, name, api }, lines }) => {
      const process = processes[devices.find((device) => device.index === index)?.process ?? -1];
      const run = process && data.landmarks.runs.length > 1 ? `, run ${process.run + 1}` : "";
      return [element("h3", "", `GPU ${index}: ${name} (${api}${run})`), ...lines.map((line) => element("div", "faint", ...sentence(line)))];
    });
    const more = parts.slice(2 * SHOWN_DEVICES).map((part) => element("div", "", ...part));
    byId("devices").append(...parts.slice(0, 2 * SHOWN_DEVICES).flat());
    if (more.length > 0) byId("devices").append(element("details", "", element("summary", "", counted(more.length, "more device")), ...more));
    if (parts.length === 0) byId("devices").append(element("p", "faint", "No device ran any of the chosen work."));
  };

  byId("title").textContent = byId("title").title = answer.title;
  for (const show of [showVerdict, showBusyTime, showLeadingWork, showHealth, showStutters, showDevices]) show();
}
