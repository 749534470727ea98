/* exported unpack, unpackIntervals, unpackColumns, firstFrom */

/** The value of each character that `packed.rs` writes. */
const DIGITS = new Uint8Array(128);
for (const [value, digit] of [..."0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-_"].entries()) {
  DIGITS[digit.charCodeAt(0)] = value;
}

/** @param {Packed} text */
function unpack(text) {
  const values = new Float64Array(text.length);
  let [count, previous, folded, weight] = [0, 0, 0, 1];
  for (let at = 0; at < text.length; at++) {
    const digit = DIGITS[text.charCodeAt(at)];
    // Shifts would cut a time to 32 bits.
    folded += (digit & 31) * weight;
    weight *= 32;
    if (digit < 32) {
      previous += folded & 1 ? -(folded + 1) / 2 : folded / 2;
      values[count++] = previous;
      folded = 0;
      weight = 1;
    }
  }
  return values.slice(0, count);
}

/** @param {PackedIntervals} intervals */
function unpackIntervals({ gap, duration, number }) {
  const [starts, ends] = [unpack(gap), unpack(duration)];
  let reached = 0;
  for (let index = 0; index < starts.length; index++) {
    starts[index] += reached;
    ends[index] += starts[index];
    reached = ends[index];
  }
  return { starts, ends, numbers: unpack(number) };
}

/**
 * @template {string} Name
 * @param {Record<Name, Packed>} columns
 */
function unpackColumns(columns) {
  const entries = Object.entries(columns).map(([name, column]) => [name, unpack(/** @type {Packed} */ (column))]);
  return /** @type {Record<Name, Float64Array>} */ (Object.fromEntries(entries));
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
