/* exported rowButton */

/**
 * A row's name, which shows its longest span when pressed.
 * @param {number} index
 */
function rowButton(index) {
  const row = data.summary.rows[index];
  const button = element("button", "plain", swatch(row.kind), row.path);
  button.title = row.path;
  button.addEventListener("click", () => timeline.showLongest(index));
  return button;
}

{
  const { rows, devices, health, spans } = data.summary;
  document.title = `${data.title} · gpuscope`;
  byId("title").textContent = data.title;

  const timed = devices.flatMap((device) => (device.timing ? [{ name: device.name, ...device.timing }] : []));
  for (const { name, busy_ns, idle_ns, max_bound_ns } of timed.sort((a, b) => b.busy_ns - a.busy_ns).slice(0, 2)) {
    const share = busy_ns / (busy_ns + idle_ns || 1);
    byId("busy").append(
      element("div", "big", formatShare(share)),
      meter(share, "accent"),
      element("div", "", `${formatTime(busy_ns)} busy, ${formatTime(idle_ns)} idle`),
      element("div", "faint", name),
      element("div", "faint", `Clock bound ${formatTime(max_bound_ns)}`),
    );
  }
  if (timed.length === 0) byId("busy").append("No GPU work could be placed in time.");

  // Rows come by section and then by share, so this finds passes if any were measured.
  const section = data.rowExtras[rows.findIndex((row) => row.share !== null)]?.section;
  const ranked = [...rows.keys()].filter((index) => data.rowExtras[index].section === section && rows[index].count > 0);
  for (const index of ranked.slice(0, 5)) {
    const { share, kind, median_ns } = rows[index];
    const numbers = [element("span", "number", formatShare(share)), element("span", "number faint", `median ${formatTime(median_ns)}`)];
    byId("top").append(element("li", "", rowButton(index), meter(share ?? 0, kind), ...numbers));
  }

  const verdict = spans > 0 ? element("li", "good", "✓ Every span was measured.") : element("li", "warning", "There are no spans.");
  byId("health").append(...(health.warnings.length > 0 ? health.warnings.map((text) => element("li", "warning", text)) : [verdict]));

  for (const device of devices.filter(({ spans }) => spans > 0).slice(0, 16)) {
    const lines = data.deviceLines[device.index].map((line) => element("div", "faint", line));
    byId("devices").append(element("h3", "", `GPU ${device.index}: ${device.name} (${device.api})`), ...lines);
  }
}
