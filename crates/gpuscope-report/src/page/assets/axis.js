/* exported GUTTER, Axis, formatMoment, firstFrom, hatch */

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

/**
 * The fill for time that was not recorded.
 * @param {CanvasRenderingContext2D} pen
 */
function hatch(pen) {
  const tile = new OffscreenCanvas(8, 8);
  const tilePen = /** @type {OffscreenCanvasRenderingContext2D} */ (tile.getContext("2d"));
  tilePen.strokeStyle = colour("idle-unknown");
  tilePen.stroke(new Path2D("M-1 9L9 -1M-1 1L1 -1M7 9L9 7"));
  return pen.createPattern(tile, "repeat") ?? colour("line");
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
      pen.fillText(formatMoment(time, step), this.xOf(time) + 4, 8);
    }
  }

  /**
   * Fills each stretch from `top` down, and writes `text` in those that have room.
   * @param {CanvasRenderingContext2D} pen
   * @param {Stretch[]} stretches
   * @param {{fill: string | CanvasPattern, text: string, top: number, height: number}} style
   */
  paintBands(pen, stretches, { fill, text, top, height }) {
    const room = pen.measureText(text).width + 12;
    for (const { left, width } of this.boxes(stretches)) {
      pen.fillStyle = fill;
      pen.fillRect(left, top, Math.max(width, 1), height);
      if (text === "" || width < room) continue;
      pen.fillStyle = colour("card");
      pen.fillRect(left + (width - room) / 2, top + height - 19, room, 16);
      pen.fillStyle = colour("text");
      pen.fillText(text, left + (width - room) / 2 + 6, top + height - 11);
    }
  }
}
