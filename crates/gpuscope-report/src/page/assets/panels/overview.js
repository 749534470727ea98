// The whole run at a glance, and the part of it that the timeline shows.
{
  const [ROW, STRIP, GAP] = [28, 8, 4];
  const RULER = data.landmarks.runs.length > 1 || data.landmarks.cuts.length > 0 ? 38 : 26;
  /** A click this many pixels from a stutter or a part with detail is meant for it, since it can be under a pixel wide. */
  const REACH = 5;
  const HINT = "Click to go there, or drag to choose a stretch.";
  const canvas = byId("overview");
  const axis = () => new Axis({ start: 0, end: WHOLE }, canvas.clientWidth);
  const [{ covered }, { pauses, runs }] = [data.scope, data.landmarks];
  const stutters = data.answer.stutters.map(({ times }) => times);

  const strips = bins.strips.map((strip, place) => {
    const [{ devices: own }, ordinal] = [strip, bins.strips.length > 1 ? ` ${place + 1}` : ""];
    const name = own.length === 1 ? `GPU ${own[0]}` : own.length <= runs.length ? `Each run's GPU${ordinal}` : `${own.length} more GPUs`;
    return { title: own.length === 1 ? `${name} busy or idle` : name, things: stripThings(strip) };
  });
  const work = bins.work.map(({ row, ns }) => (row === null ? { name: "other work", colour: "command_buffer", ns } : { name: rowTitle(row), colour: rowColour(row), ns }));
  const lines = [...strips, ...(work.length > 0 ? [{ title: "Work, summed", things: work }] : [])];
  const topOf = (/** @type {number} */ line) => RULER + line * (ROW + GAP);

  /** The thin strips under the rows. Each gives the boxes that it fills. */
  const markers = () => {
    const [whole, matches] = [axis(), matchesOf(state.find)];
    const all = leftOut.length > 0 ? [{ title: "Detail in this page", name: "good", boxes: whole.boxes(covered) }] : [];
    if (!matches) return all;
    const boxes = [];
    for (let at = firstFrom(matches.starts, 0); at < matches.starts.length; ) {
      const left = Math.floor(whole.xOf(matches.starts[at]));
      boxes.push({ left, width: whole.xOf(spans.end[matches.spans[at]]) - left });
      at = Math.max(firstFrom(matches.starts, whole.timeAt(left + 1)), at + 1);
    }
    return [...all, { title: "Found", name: "text", boxes }];
  };

  const showBands = () => {
    const [box] = axis().boxes([state.view]);
    showBand(byId("window"), box && { left: box.left - 2, width: box.width + 4 });
    showBand(byId("overview-band"), state.stretch ? axis().boxes([state.stretch])[0] : undefined);
  };

  const paint = () => {
    const marked = markers();
    canvas.style.height = `${topOf(lines.length) + marked.length * (STRIP + GAP)}px`;
    const [{ pen, height }, whole] = [prepare(canvas), axis()];
    whole.paintRuler(pen, height, true);
    for (const [index, { title, things }] of lines.entries()) {
      pen.fillStyle = colour("faint");
      pen.fillText(title, 0, topOf(index) + ROW / 2);
      Shares.ofBins(whole, things).paint(pen, topOf(index), ROW);
    }
    whole.paintBands(pen, pauses, { fill: "hatched", text: "not recorded", top: RULER, height: height - RULER });
    for (const [index, { title, name, boxes }] of marked.entries()) {
      const top = topOf(lines.length) + index * (STRIP + GAP);
      pen.fillStyle = colour("faint");
      pen.fillText(title, 0, top + STRIP / 2);
      whole.paintBands(pen, leftOut, { fill: "shaded", text: "", top, height: STRIP });
      pen.fillStyle = colour(name);
      for (const { left, width } of boxes) pen.fillRect(Math.min(left, whole.width - 2), top, Math.max(width, 2), STRIP);
    }
    whole.paintLandmarks(pen, 15, height, true);
    pen.fillStyle = colour("warn");
    for (const { left, width } of whole.boxes(stutters)) pen.fill(new Path2D(`M${left + width / 2} ${RULER - 1}l4 -7h-8z`));
    showBands();
  };

  /** @param {MouseEvent} event */
  const readout = ({ offsetX, offsetY }) => {
    const [start, end] = [offsetX, offsetX + 1].map((x) => axis().timeAt(x));
    const line = lines[Math.floor((offsetY - RULER) / (ROW + GAP))];
    if (offsetX < GUTTER || !line) return HINT;
    const at = `At ${formatMoment(start, end - start)}`;
    if (pauses.some((pause) => pause.start <= start && start < pause.end)) return `${at}: not recorded`;
    const length = (Math.ceil(end / bins.width) - Math.floor(start / bins.width)) * bins.width;
    const shares = line.things.map(({ name, ns }) => ({ name, share: bins.sum(ns, { start, end }) / length })).filter(({ share }) => share > 0);
    const leading = shares.sort((a, b) => b.share - a.share).slice(0, 3);
    return `${at}: ${leading.map(({ name, share }) => `${name} ${formatShare(share)}`).join(", ") || "no work"}`;
  };

  /** @param {MouseEvent} event */
  const click = ({ offsetX: x }) => {
    const [whole, time] = [axis(), axis().timeAt(x)];
    const isNear = (/** @type {Stretch} */ { start, end }) => whole.xOf(start) - REACH <= x && x <= whole.xOf(end) + REACH;
    const stutter = stutters.find(isNear);
    const part = covered.some(({ start, end }) => start <= time && time <= end) ? undefined : covered.find(isNear);
    change({ chosen: null, view: stutter ? around(stutter) : centredOn(part ? (part.start + part.end) / 2 : time) });
  };

  /** @type {(left: number, right: number) => void} */
  const drag = (left, right) => {
    const stretch = axis().between(left, right);
    change({ ...stretchChoice(stretch), chosen: null, view: around(stretch) });
  };

  onDrag(canvas, { band: byId("overview-band"), gutter: GUTTER, click, drag, cancel: showBands });
  canvas.addEventListener("pointermove", (event) => (byId("overview-readout").textContent = readout(event)));
  canvas.addEventListener("pointerleave", () => (byId("overview-readout").textContent = HINT));
  canvas.addEventListener("keydown", (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (direction === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    const now = (state.view.start + state.view.end) / 2;
    const stops = leftOut.length > 0 ? covered.map(({ start, end }) => (start + end) / 2) : [now + (direction * WHOLE) / 20];
    const ahead = stops.filter((time) => direction * (time - now) > 1);
    change({ chosen: null, view: centredOn(ahead.at(direction > 0 ? 0 : -1) ?? now) }, "nudge");
  });

  const causes = new Map(strips.flatMap(({ things }) => things.map(({ colour, name }) => [colour, name === "busy" ? name : `idle: ${name}`])));
  byId("overview-legend").append(...legend([...causes]));
  if (pauses.length > 0) byId("overview-legend").append(element("span", "", element("span", "swatch hatched"), "not recorded"));
  if (stutters.length > 0) byId("overview-legend").append(element("span", "", element("span", "warning", "▼"), " stutter"));
  byId("work-legend").append(...legend(work.map(({ colour, name }) => [colour, name])));
  for (const { process, time } of data.landmarks.cuts.slice(0, 1)) {
    const others = data.landmarks.cuts.length > 1 ? ` So are those of ${counted(data.landmarks.cuts.length - 1, "more process")}.` : "";
    byId("overview-section").append(element("p", "warning", `The recording of ${processes[process].name} is cut off at ${formatMoment(time, WHOLE / 1000)}: it may have run on.${others}`));
  }
  byId("overview-readout").textContent = HINT;
  byId("overview-section").hidden = lines.length === 0 && leftOut.length === 0;
  watch(["find"], paint);
  watch(["view", "stretch"], showBands);
  onRepaint(paint);
}
