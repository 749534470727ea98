/* exported GUTTER, Axis, fitText, showBand, onDrag */

/** The width of the names beside the overview and the timeline. */
const GUTTER = 150;

/**
 * As much of a text as fits, with "…" for the rest.
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 * @param {number} room
 */
function fitText(pen, text, room) {
  const width = pen.measureText(text).width;
  if (width <= room) return text;
  let length = Math.floor((text.length * room) / width);
  while (length > 0 && pen.measureText(`${text.slice(0, length)}…`).width > room) length--;
  return length > 0 ? `${text.slice(0, length)}…` : "";
}

/**
 * Lays an element over a part of a plot.
 * @param {HTMLElement} band
 * @param {{left: number, width: number} | undefined} box
 */
function showBand(band, box) {
  band.hidden = !box;
  if (box) Object.assign(band.style, { left: `${box.left}px`, width: `${box.width}px` });
}

/**
 * Tells a click on a plot from a drag across it. A drag is previewed in `band`, and its ends come in order.
 * @param {HTMLElement} plot
 * @param {{band: HTMLElement, gutter: number, click: (event: PointerEvent) => void, drag: (left: number, right: number) => void, cancel: () => void, pan?: (pixels: number) => void}} actions
 */
function onDrag(plot, { band, gutter, click, drag, cancel, pan }) {
  const SLACK = 4;
  /** @type {{x: number, lastX: number, pans: boolean, hasMoved: boolean} | null} */
  let press = null;
  const xOf = (/** @type {PointerEvent} */ { clientX }) => clientX - plot.getBoundingClientRect().left;
  const endsOf = (/** @type {number[]} */ ...xs) => xs.map((x) => Math.min(Math.max(x, gutter), plot.clientWidth)).sort((a, b) => a - b);
  plot.addEventListener("pointerdown", (event) => {
    const [x, pans] = [xOf(event), pan !== undefined && (event.shiftKey || event.button === 1 || event.pointerType === "touch")];
    if (x < gutter || (event.button !== 0 && !pans)) return;
    press = { x, lastX: x, pans, hasMoved: false };
    plot.setPointerCapture(event.pointerId);
  });
  plot.addEventListener("pointermove", (event) => {
    if (!press) return;
    const [left, right] = endsOf(press.x, xOf(event));
    press.hasMoved ||= Math.abs(xOf(event) - press.x) >= SLACK;
    if (press.pans) pan?.(press.lastX - xOf(event));
    else if (press.hasMoved) showBand(band, { left, width: right - left });
    press.lastX = xOf(event);
  });
  plot.addEventListener("pointerup", (event) => {
    if (!press) return;
    const [{ pans, hasMoved }, [left, right]] = [press, endsOf(press.x, xOf(event))];
    press = null;
    if (!hasMoved) click(event);
    else if (!pans && right > left) drag(left, right);
    else cancel();
  });
  plot.addEventListener("pointercancel", () => {
    press = null;
    cancel();
  });
}

/** A stretch of time, laid across a canvas to the right of the gutter. */
class Axis {
  /**
   * @param {Stretch} view
   * @param {number} width of the canvas
   */
  constructor({ start: from, end: to }, width) {
    this.from = from;
    this.to = to;
    this.width = width;
    this.pixels = Math.max(1, width - GUTTER);
    /** Pixels for a nanosecond. */
    this.scale = this.pixels / (to - from);
  }

  /** @param {number} time */
  xOf(time) {
    return GUTTER + (time - this.from) * this.scale;
  }

  /** @param {number} x */
  timeAt(x) {
    return this.from + (x - GUTTER) / this.scale;
  }

  /**
   * The time between two places, in figures as round as a pixel allows.
   * @param {number} left
   * @param {number} right
   */
  between(left, right) {
    const { firstEvent } = data.scope;
    const grain = 10 ** Math.max(0, Math.floor(Math.log10(1 / this.scale)));
    const [start, end] = [left, right].map((x) => firstEvent + Math.round((this.timeAt(x) - firstEvent) / grain) * grain);
    return { start, end: Math.max(end, start + 1) };
  }

  /**
   * The left edge and the width of each that is in view, cut to the view.
   * @param {Stretch[]} stretches
   */
  boxes(stretches) {
    const inView = stretches.filter(({ start, end }) => end >= this.from && start <= this.to);
    return inView.map(({ start, end }) => {
      const left = this.xOf(Math.max(start, this.from));
      return { left, width: this.xOf(Math.min(end, this.to)) - left };
    });
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {number} height of its lines
   * @param {boolean} withTimes
   */
  paintRuler(pen, height, withTimes) {
    const rough = 130 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max(1, decade * ([1, 2, 5].find((times) => times * decade >= rough) ?? 10));
    const first = Math.ceil((Math.max(0, this.from) - data.scope.firstEvent) / step);
    for (let tick = 0; tick * step < this.to - this.from; tick++) {
      const time = data.scope.firstEvent + (first + tick) * step;
      pen.fillStyle = colour("line");
      pen.fillRect(this.xOf(time), 0, 1, height);
      pen.fillStyle = colour("faint");
      const [text, left] = [formatMoment(time, step), this.xOf(time) + 4];
      if (withTimes && left + pen.measureText(text).width <= this.width) pen.fillText(text, left, 8);
    }
  }

  /**
   * Marks where each of several runs begins, and where a recording was cut off.
   * @param {CanvasRenderingContext2D} pen
   * @param {number} top
   * @param {number} height
   * @param {boolean} withTexts
   */
  paintLandmarks(pen, top, height, withTexts) {
    const { runs, cuts } = data.landmarks;
    /** @type {(text: string, left: number, name: string) => void} */
    const write = (text, left, name) => {
      pen.fillStyle = colour("card");
      pen.fillRect(left - 2, top, pen.measureText(text).width + 4, 13);
      pen.fillStyle = colour(name);
      pen.fillText(text, left, top + 7);
    };
    for (const { run, times } of runs.length > 1 ? runs : []) {
      for (const { left, width } of this.boxes([times])) {
        if (withTexts && width >= 40) write(`run ${run + 1}`, left + 4, "text");
        pen.fillStyle = colour("text");
        if (times.start >= this.from) pen.fillRect(left, top, 1, height);
      }
    }
    for (const { left } of this.boxes(cuts.map(({ time }) => ({ start: time, end: time })))) {
      const text = "recording cut off";
      if (withTexts) write(text, left - pen.measureText(text).width - 6, "warn");
      pen.fillStyle = colour("warn");
      pen.fillRect(Math.min(left, this.width - 2), top, 2, height);
    }
  }

  /**
   * Fills each stretch from `top` down, and writes `text` in those that have room.
   * @param {CanvasRenderingContext2D} pen
   * @param {Stretch[]} stretches
   * @param {{fill: "shaded" | "hatched", text: string, top: number, height: number}} style
   */
  paintBands(pen, stretches, { fill, text, top, height }) {
    const room = pen.measureText(text).width + 12;
    for (const { left, width } of this.boxes(stretches)) {
      const box = new Path2D(`M${left} ${top}h${Math.max(width, 1)}v${height}H${left}z`);
      pen.save();
      pen.clip(box);
      if (fill === "shaded") {
        pen.fillStyle = colour("left-out");
        pen.fill(box);
      } else {
        // The lines lie on one grid, so that bands which overlap look like one.
        let lines = "";
        for (let sum = 8 * Math.floor((left + top) / 8); sum < left + top + width + height; sum += 8) lines += `M${sum - top} ${top}l${-height} ${height}`;
        pen.strokeStyle = colour("idle-unknown");
        pen.stroke(new Path2D(lines));
      }
      pen.restore();
      if (text === "" || width < room) continue;
      pen.fillStyle = colour("card");
      pen.fillRect(left + (width - room) / 2, top + height - 19, room, 16);
      pen.fillStyle = colour("text");
      pen.fillText(text, left + (width - room) / 2 + 6, top + height - 11);
    }
  }
}
