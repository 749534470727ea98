/* exported Shares, stripThings */

/** How much of each pixel's time went to each of some things, drawn as a stack. Nothing is too short to count. */
class Shares {
  /**
   * @param {Axis} axis
   * @param {string[]} colours one for each thing, lowest first
   */
  constructor(axis, colours) {
    this.axis = axis;
    this.colours = colours;
    this.layers = colours.map(() => new Float64Array(axis.pixels));
  }

  /**
   * @param {number} layer
   * @param {number} start
   * @param {number} end
   * @param {number} share of the time between them
   */
  add(layer, start, end, share) {
    const { from, scale, pixels } = this.axis;
    const left = Math.max((start - from) * scale, 0);
    const right = Math.min((end - from) * scale, pixels);
    const columns = this.layers[layer];
    for (let x = Math.floor(left); x < right; x++) columns[x] += share * (Math.min(right, x + 1) - Math.max(left, x));
  }

  /**
   * @param {Axis} axis
   * @param {Binned[]} things
   */
  static ofBins(axis, things) {
    const shares = new Shares(axis, things.map((thing) => thing.colour));
    const binWidth = bins.width;
    for (const [layer, { ns }] of things.entries()) {
      for (let bin = Math.max(0, Math.floor(axis.from / binWidth)); bin < ns.length && bin * binWidth < axis.to; bin++) {
        shares.add(layer, bin * binWidth, (bin + 1) * binWidth, ns[bin] / binWidth);
      }
    }
    return shares;
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {number} top
   * @param {number} height
   */
  paint(pen, top, height) {
    const stacked = new Float64Array(this.axis.pixels);
    // Work that overlaps adds up to more than its time.
    const most = stacked.reduce((most, _, x) => Math.max(most, this.layers.reduce((sum, columns) => sum + columns[x], 0)), 1);
    for (const [layer, columns] of this.layers.entries()) {
      pen.fillStyle = colour(this.colours[layer]);
      for (let x = 0; x < columns.length; x++) {
        const own = (height * columns[x]) / most;
        stacked[x] += own;
        if (own > 0) pen.fillRect(GUTTER + x, top + height - stacked[x], 1, own);
      }
    }
  }
}

/**
 * A strip's busy time, and each cause of idle time that it has.
 * @param {{causes: Float64Array[]} | undefined} strip
 * @returns {Binned[]}
 */
function stripThings(strip) {
  const things = (strip?.causes ?? []).map((ns, cause) => ({ name: causeName(data.causes[cause]), colour: causeColour(data.causes[cause]), ns }));
  return things.filter(({ ns }) => ns.length > 0);
}
