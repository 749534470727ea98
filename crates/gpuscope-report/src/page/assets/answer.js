/* exported rowButton */

/**
 * A row's name, which shows its longest span when pressed.
 * @param {Row} row
 */
function rowButton(row) {
  const button = element("button", "plain name", swatch(row.kind === "cpu" ? row.name : row.kind), keepEnd(row.name));
  button.title = row.name;
  const nameOf = (/** @type {Description} */ it) => (it.kind === "command_buffer" ? it.path : (it.row ?? it.work ?? it.name));
  button.addEventListener("click", () => timeline.showLongest((it) => it.kind === row.kind && nameOf(it) === row.name, row.max_ns));
  return button;
}

{
  const { devices, diagnosis, warnings, spans } = data;
  document.title = `${data.title} · gpuscope`;
  byId("title").textContent = data.title;

  const verdict = byId("verdict");
  if (data.lead) verdict.append(element("p", "warning", data.lead));
  if (data.hasGpuWork) {
    for (const sentence of diagnosis.verdict) verdict.append(element("p", "sentence", sentence));
    if (diagnosis.start_up) verdict.append(element("p", "aside", diagnosis.start_up));
    for (const hint of diagnosis.hints) verdict.append(element("p", "aside", hint));
  }
  if (data.namingHint) verdict.append(element("p", "aside", data.namingHint));
  verdict.hidden = verdict.childElementCount === 0;

  // Start-up can make the share of all the time very different from the verdict's, which therefore leads.
  const steady = data.steadyBusyShare;
  const headline = (/** @type {number} */ share, /** @type {string} */ note) =>
    byId("busy").append(element("div", "big", formatShare(share), element("span", "faint", note)), meter(share, "accent"));
  if (steady !== null) headline(steady, ` in steady ${data.stepNoun}s`);
  const timed = devices.flatMap((device) => (device.timing ? [{ name: device.name, ...device.timing }] : []));
  for (const { name, busy_ns, idle_ns, not_recorded_ns, max_bound_ns } of timed.sort((a, b) => b.busy_ns - a.busy_ns).slice(0, 2)) {
    const share = busy_ns / (busy_ns + idle_ns || 1);
    if (steady === null) headline(share, "");
    byId("busy").append(
      element("div", "", `In all ${formatTime(busy_ns)} busy, ${formatTime(idle_ns)} idle`),
      not_recorded_ns > 0 ? element("div", "", `${formatTime(not_recorded_ns)} not recorded`) : "",
      element("div", "faint", name),
      element("div", "faint", `Clock bound ${formatTime(max_bound_ns)}`),
    );
  }
  if (timed.length === 0) byId("busy").append("No GPU work could be placed in time.");

  // Work comes first, so this finds it if any was measured.
  const measured = data.tables.find(({ rows }) => rows.some((row) => row.share !== null));
  for (const row of measured?.rows.filter(({ count }) => count > 0).slice(0, 5) ?? []) {
    const total = element("span", "number faint", `total ${formatTime(row.total_ns)}`);
    byId("top").append(element("li", "", rowButton(row), meter(row.share ?? 0, row.kind), element("span", "number", formatShare(row.share)), total));
  }
  if (!measured) byId("top").append(element("li", "faint", "No work was timed on its own."));

  const health = spans > 0 ? element("li", "good", "✓ Every span was measured.") : element("li", "warning", "There are no spans.");
  byId("health").append(...(warnings.length > 0 ? warnings.map((text) => element("li", "warning", text)) : [health]));

  byId("stutters-section").hidden = data.stutters.length === 0;
  for (const { stutter, times: stretch } of data.stutters) {
    const times = `${formatTime(stutter.duration_ns)} for the usual ${formatTime(stutter.usual_ns)}`;
    const step = element("strong", "", `${data.stepNoun} ${stutter.step}`);
    const button = element("button", "plain", swatch(causeColour(stutter.cause)), step, `, ${times}: ${stutter.detail}`);
    button.title = stutter.detail;
    button.addEventListener("click", () => timeline.show(stretch));
    byId("stutters").append(element("li", "", button));
  }

  for (const device of devices.filter(({ spans }) => spans > 0).slice(0, 16)) {
    const lines = data.deviceLines[device.index].map((line) => element("div", "faint", line));
    byId("devices").append(element("h3", "", `GPU ${device.index}: ${device.name} (${device.api})`), ...lines);
  }
}
