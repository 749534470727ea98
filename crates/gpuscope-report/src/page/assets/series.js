// The plot of step or submission times.
{
  const { unit, stride, points } = data.series;
  const [GUTTER, PAD] = [58, 8];
  const canvas = byId("series");
  const slowness = (/** @type {Point} */ point) => Math.max(point.gpu, point.interval ?? 0);
  const sorted = points.map(slowness).sort((a, b) => a - b);
  // A few spikes must not flatten the rest, so they run off the top and are marked there.
  const ceiling = Math.min(sorted.at(-1) ?? 1, 2 * sorted[Math.floor(0.95 * (sorted.length - 1))]) || 1;
  let chosen = -1;

  const pitch = () => (canvas.clientWidth - GUTTER) / points.length;
  const indexAt = (/** @type {MouseEvent} */ event) => Math.floor((event.offsetX - GUTTER) / pitch());

  const paint = () => {
    const { pen, width, height } = prepare(canvas);
    const yOf = (/** @type {number} */ nanos) => height - PAD - (Math.min(nanos, ceiling) / ceiling) * (height - 2 * PAD);
    for (const nanos of [0, ceiling / 2, ceiling]) {
      pen.fillStyle = colour("line");
      pen.fillRect(GUTTER, yOf(nanos), width, 1);
      pen.fillStyle = colour("faint");
      pen.fillText(formatTime(nanos), 0, yOf(nanos));
    }
    const step = pitch();
    const thickness = Math.min(step > 3 ? step - 1 : Math.max(step, 1), 40);
    for (const [index, point] of points.entries()) {
      const left = GUTTER + (index + 0.5) * step - thickness / 2;
      pen.fillStyle = colour("command_buffer");
      pen.fillRect(left, yOf(point.interval ?? 0), thickness, yOf(0) - yOf(point.interval ?? 0));
      pen.fillStyle = colour(index === chosen ? "text" : "accent");
      pen.fillRect(left, yOf(point.gpu), thickness, yOf(0) - yOf(point.gpu));
      pen.fillStyle = colour("warn");
      if (slowness(point) > ceiling) pen.fill(new Path2D(`M${left + thickness / 2} 0l4 7h-8z`));
    }
  };

  const describe = (/** @type {Point | undefined} */ point) => {
    const interval = point?.interval == null ? "" : `${formatTime(point.interval)}, `;
    const hint = stride > 1 ? `Each bar is the slowest of ${stride}. Click one to go to it.` : `Click a ${unit} to go to it.`;
    byId("series-readout").textContent = point ? `${unit} ${point.number}: ${interval}GPU ${formatTime(point.gpu)}` : hint;
  };

  const choose = (/** @type {number} */ index, /** @type {boolean} */ go) => {
    chosen = Math.min(Math.max(index, 0), points.length - 1);
    describe(points[chosen]);
    paint();
    if (go) timeline.show(points[chosen]);
  };

  byId("series-section").hidden = points.length === 0;
  byId("series-title").textContent = `Time of each ${unit}`;
  legend("series-legend", [["accent", "GPU busy"], ...(unit !== "submission" ? [["command_buffer", `${unit} time`]] : [])]);
  byId("slowest").textContent = `Slowest ${unit}`;
  byId("slowest").addEventListener("click", () => choose(points.findIndex((point) => slowness(point) === sorted.at(-1)), true));
  canvas.addEventListener("pointermove", (event) => describe(points[indexAt(event)]));
  canvas.addEventListener("pointerleave", () => describe(points[chosen]));
  canvas.addEventListener("click", (event) => choose(indexAt(event), true));
  canvas.addEventListener("keydown", (event) => {
    const index = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: points.length, Enter: chosen }[event.key];
    if (index === undefined) return;
    event.preventDefault();
    choose(index, event.key === "Enter");
  });
  describe(undefined);
  onRepaint(paint);

  // The whole capture is too dense to read, so the timeline opens on a few from the middle.
  const drawn = points.filter((point) => point.end <= timeline.reach);
  const few = drawn.slice(drawn.length >> 1).slice(0, stride > 1 ? 1 : { frame: 4, step: 2 }[unit] ?? 8);
  if (drawn.length > (unit === "step" ? 3 : 12)) timeline.fit({ start: few[0].start, end: Math.max(...few.map((point) => point.end)) });
}
