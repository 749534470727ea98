// The plot of step or submission times.
{
  const { unit, stride } = data.series;
  const [LEFT, PAD] = [58, 8];
  /** Where bars are narrower than a pixel, the pointer takes the slowest within this many. */
  const REACH = 3;
  const canvas = byId("series");
  const [numbers, starts, durations, busy] = [data.series.number, data.series.start, data.series.duration, data.series.gpu].map(unpack);
  const isOfSteps = unit !== "submission";
  const slowness = isOfSteps ? durations : busy;
  const count = numbers.length;
  const sorted = slowness.slice().sort();
  // A few spikes must not flatten the rest, so they run off the top and are marked there.
  const ceiling = Math.min(sorted.at(-1) ?? 1, 2 * sorted[Math.floor(0.95 * (count - 1))]) || 1;
  const afterPauses = data.timeline.pauses.map(({ start }) => firstFrom(starts, start)).filter((index) => index > 0 && index < count);
  let chosen = -1;

  const pitch = () => (canvas.clientWidth - LEFT) / count;

  /**
   * The slowest of the points from `first` to before `end`, and at least of the first.
   * @param {number} first
   * @param {number} end
   */
  const slowestOf = (first, end) => {
    let slowest = first;
    for (let index = first + 1; index < Math.min(end, count); index++) {
      if (slowness[index] > slowness[slowest]) slowest = index;
    }
    return slowest;
  };

  const indexAt = (/** @type {MouseEvent} */ { offsetX }) => {
    const at = (/** @type {number} */ x) => Math.floor((x - LEFT) / pitch());
    return pitch() >= 1 || offsetX < LEFT ? at(offsetX) : slowestOf(Math.max(0, at(offsetX - REACH)), at(offsetX + REACH + 1));
  };

  const paint = () => {
    const { pen, width, height } = prepare(canvas);
    const yOf = (/** @type {number} */ nanos) => height - PAD - (Math.min(nanos, ceiling) / ceiling) * (height - 2 * PAD);
    for (const nanos of [0, ceiling / 2, ceiling]) {
      pen.fillStyle = colour("line");
      pen.fillRect(LEFT, yOf(nanos), width, 1);
      pen.fillStyle = colour("faint");
      pen.fillText(formatTime(nanos), 0, yOf(nanos));
    }
    const bars = Math.min(count, width - LEFT);
    const step = (width - LEFT) / bars;
    const thickness = Math.min(step > 3 ? step - 1 : step, 40);
    for (let bar = 0; bar < bars; bar++) {
      const [first, end] = [bar, bar + 1].map((edge) => Math.floor((edge * count) / bars));
      const index = slowestOf(first, end);
      const left = LEFT + (bar + 0.5) * step - thickness / 2;
      pen.fillStyle = colour("command_buffer");
      if (isOfSteps) pen.fillRect(left, yOf(durations[index]), thickness, yOf(0) - yOf(durations[index]));
      pen.fillStyle = colour(first <= chosen && chosen < end ? "text" : "accent");
      if (busy[index] >= 0) pen.fillRect(left, yOf(busy[index]), thickness, yOf(0) - yOf(busy[index]));
      pen.fillStyle = colour("warn");
      if (slowness[index] > ceiling) pen.fill(new Path2D(`M${left + thickness / 2} 0l4 7h-8z`));
    }
    pen.strokeStyle = colour("text");
    pen.setLineDash([3, 3]);
    for (const index of afterPauses) pen.stroke(new Path2D(`M${Math.round(LEFT + index * pitch()) - 0.5} 0V${height}`));
  };

  const describe = (/** @type {number} */ index) => {
    let text = `Click a ${unit} to go to it.`;
    if (index >= 0 && index < count) {
      const times = [...(isOfSteps ? [formatTime(durations[index])] : []), ...(busy[index] >= 0 ? [`GPU ${formatTime(busy[index])}`] : [])];
      text = `${unit} ${numbers[index]}: ${times.join(", ")}`;
    } else if (stride > 1 || pitch() < 1) {
      text = `Each bar is the slowest of about ${formatCount(Math.ceil(stride * Math.max(1, 1 / pitch())))}. Click one to go to it.`;
    }
    byId("series-readout").textContent = text;
  };

  const choose = (/** @type {number} */ index) => {
    chosen = Math.min(Math.max(index, 0), count - 1);
    describe(chosen);
    paint();
  };

  const go = (/** @type {number} */ index) => {
    choose(index);
    timeline.show({ start: starts[chosen], end: starts[chosen] + durations[chosen] });
  };

  byId("series-section").hidden = count === 0;
  byId("series-title").textContent = `Time of each ${unit}`;
  legend("series-legend", [["accent", "GPU busy"], ...(isOfSteps ? [["command_buffer", `${unit} time`]] : [])]);
  if (afterPauses.length > 0) byId("series-legend").append(element("span", "", "┊ a pause, not recorded"));
  byId("slowest").textContent = `Slowest ${unit}`;
  byId("slowest").addEventListener("click", () => go(slowestOf(0, count)));
  canvas.addEventListener("pointermove", (event) => describe(indexAt(event)));
  canvas.addEventListener("pointerleave", () => describe(chosen));
  canvas.addEventListener("click", (event) => go(indexAt(event)));
  canvas.addEventListener("keydown", (event) => {
    const index = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: count, Enter: chosen }[event.key];
    if (index === undefined) return;
    event.preventDefault();
    if (event.key === "Enter") go(index);
    else choose(index);
  });
  describe(chosen);
  onRepaint(paint);
}
