/* exported GUTTER, Axis, formatMoment, firstFrom */

/** The width of the names beside the overview and the timeline. */
const GUTTER = 190;

/**
 * A time on the page, counted as `--from` counts it.
 * @param {number} time
 * @param {number} step the precision that is needed
 */
function formatMoment(time, step) {
  return formatTime(time - data.firstEvent, Math.max(1, step));
}

/**
 * The index of the first of some ordered times that is `time` or later.
 * @param {ArrayLike<number>} times
 * @param {number} time
 */
function firstFrom(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A stretch of time, laid across a canvas to the right of the gutter. */
class Axis {
  /**
   * @param {{from: number, to: number}} view
   * @param {number} width of the canvas
   */
  constructor({ from, to }, width) {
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
   */
  paintRuler(pen, height) {
    const rough = 130 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max(1, decade * ([1, 2, 5].find((times) => times * decade >= rough) ?? 10));
    const first = Math.ceil((Math.max(0, this.from) - data.firstEvent) / step);
    for (let tick = 0; tick * step < this.to - this.from; tick++) {
      const time = data.firstEvent + (first + tick) * step;
      pen.fillStyle = colour("line");
      pen.fillRect(this.xOf(time), 0, 1, height);
      pen.fillStyle = colour("faint");
      const [text, left] = [formatMoment(time, step), this.xOf(time) + 4];
      if (left + pen.measureText(text).width <= this.width) pen.fillText(text, left, 8);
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
