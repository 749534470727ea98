// The whole run at a glance, and the part of it that the timeline shows.
{
  const [RULER, ROW, STRIP, GAP] = [26, 30, 8, 5];
  /** A click this many pixels from a stutter or a part with detail is meant for it, since it can be under a pixel wide. */
  const REACH = 5;
  const canvas = byId("overview");
  const axis = () => new Axis({ from: 0, to: timeline.whole }, canvas.clientWidth);
  const { covered, pauses } = data.timeline;
  const stutters = data.stutters.map(({ times }) => times);
  const isTrimmed = coverage.leftOut.length > 0;

  const devices = [...bins.devices].map(([index, things]) => ({ title: `GPU ${index} busy or idle`, things }));
  const rows = [...devices, ...(bins.work.length > 0 ? [{ title: "Work, summed", things: bins.work }] : [])];
  const topOf = (/** @type {number} */ row) => RULER + row * (ROW + GAP);

  const paint = () => {
    const { pen, height } = prepare(canvas);
    const whole = axis();
    whole.paintRuler(pen, height);
    for (const [index, { title, things }] of rows.entries()) {
      pen.fillStyle = colour("faint");
      pen.fillText(title, 0, topOf(index) + ROW / 2);
      Shares.ofBins(whole, things).paint(pen, topOf(index), ROW);
    }
    whole.paintBands(pen, pauses, { fill: "hatched", text: "not recorded", top: RULER, height: height - RULER });
    if (isTrimmed) {
      const top = topOf(rows.length);
      pen.fillStyle = colour("faint");
      pen.fillText("Detail in this page", 0, top + STRIP / 2);
      whole.paintBands(pen, coverage.leftOut, { fill: "shaded", text: "", top, height: STRIP });
      pen.fillStyle = colour("good");
      for (const { left, width } of whole.boxes(covered)) pen.fillRect(Math.min(left, whole.width - 2), top, Math.max(width, 2), STRIP);
    }
    pen.fillStyle = colour("warn");
    for (const { left, width } of whole.boxes(stutters)) pen.fill(new Path2D(`M${left + width / 2} ${RULER - 1}l4 -7h-8z`));
  };

  /** @param {Stretch} stretch */
  const frame = (stretch) => {
    const [box] = axis().boxes([stretch]);
    if (box) Object.assign(byId("window").style, { left: `${box.left - 2}px`, width: `${box.width + 4}px` });
  };

  /** @param {MouseEvent} event */
  const readout = ({ offsetX, offsetY }) => {
    const whole = axis();
    const [from, to] = [whole.timeAt(offsetX), whole.timeAt(offsetX + 1)];
    const row = rows[Math.floor((offsetY - RULER) / (ROW + GAP))];
    if (offsetX < GUTTER || !row) return HINT;
    const at = `At ${formatMoment(from, to - from)}`;
    if (pauses.some(({ start, end }) => start <= from && from < end)) return `${at}: not recorded`;
    const [first, last] = [from, to].map((time) => Math.floor(time / data.overview.binWidth));
    const shareOf = (/** @type {Float64Array} */ ns) => ns.subarray(first, last + 1).reduce((a, b) => a + b, 0) / ((last + 1 - first) * data.overview.binWidth);
    const shares = row.things.map(({ name, ns }) => ({ name, share: shareOf(ns) })).filter(({ share }) => share > 0);
    const leading = shares.sort((a, b) => b.share - a.share).slice(0, 3);
    return `${at}: ${leading.map(({ name, share }) => `${name} ${formatShare(share)}`).join(", ") || "no work"}`;
  };

  /** @param {number} x */
  const goTo = (x) => {
    const whole = axis();
    const time = whole.timeAt(x);
    const isNear = (/** @type {Stretch} */ { start, end }) => whole.xOf(start) - REACH <= x && x <= whole.xOf(end) + REACH;
    const stutter = stutters.find(isNear);
    if (stutter) return timeline.fit(stutter);
    const part = covered.some(({ start, end }) => start <= time && time <= end) ? undefined : covered.find(isNear);
    timeline.centre(part ? (part.start + part.end) / 2 : time);
  };

  /** @type {number | null} */
  let pressedAt = null;
  const dragged = (/** @type {number} */ from, /** @type {number} */ to) => ({ start: axis().timeAt(Math.min(from, to)), end: axis().timeAt(Math.max(from, to)) });
  const HINT = "Click to go there, or drag to choose a part.";
  canvas.addEventListener("pointerdown", ({ pointerId, offsetX, button }) => {
    pressedAt = offsetX >= GUTTER && button === 0 ? offsetX : null;
    canvas.setPointerCapture(pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    byId("overview-readout").textContent = readout(event);
    if (pressedAt !== null) frame(dragged(pressedAt, event.offsetX));
  });
  canvas.addEventListener("pointerup", ({ offsetX }) => {
    if (pressedAt === null) return;
    const { start, end } = dragged(pressedAt, offsetX);
    if (Math.abs(offsetX - pressedAt) < 4) goTo(offsetX);
    else timeline.setView(start, end);
    pressedAt = null;
  });
  canvas.addEventListener("pointercancel", () => (pressedAt = null));
  canvas.addEventListener("pointerleave", () => (byId("overview-readout").textContent = HINT));
  canvas.addEventListener("keydown", (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (direction === undefined) return;
    event.preventDefault();
    const now = (timeline.view.from + timeline.view.to) / 2;
    const stops = isTrimmed ? covered.map(({ start, end }) => (start + end) / 2) : [now + (direction * timeline.whole) / 20];
    const ahead = stops.filter((time) => direction * (time - now) > 1);
    timeline.centre(ahead.at(direction > 0 ? 0 : -1) ?? now);
  });

  const causes = new Map(devices.flatMap(({ things }) => things.map(({ colour, name }) => [colour, name === "busy" ? name : `idle: ${name}`])));
  legend("overview-legend", [...causes]);
  if (pauses.length > 0) byId("overview-legend").append(element("span", "", element("span", "swatch hatched"), "not recorded"));
  if (stutters.length > 0) byId("overview-legend").append(element("span", "", element("span", "warning", "▼"), " stutter"));
  legend("work-legend", bins.work.map(({ colour, name }) => [colour, name]));
  if (data.overview.moreDevices > 0) byId("work-legend").append(`${formatCount(data.overview.moreDevices)} less busy devices are not drawn.`);
  byId("overview-readout").textContent = HINT;
  byId("overview-section").hidden = rows.length === 0 && !isTrimmed;
  canvas.style.height = `${topOf(rows.length) + (isTrimmed ? STRIP + GAP : 0)}px`;
  onRepaint(paint);
  timeline.onView(({ from, to }) => frame({ start: from, end: to }));
}
