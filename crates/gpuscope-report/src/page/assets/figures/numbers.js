/* exported sum, quantile, groupBy, once */

/**
 * @template Item
 * @param {Iterable<Item>} items
 * @param {(item: Item) => number} valueOf
 */
function sum(items, valueOf) {
  let total = 0;
  for (const item of items) total += valueOf(item);
  return total;
}

/**
 * The value at `share` of the way through, by nearest rank, as in the report. Reorders `values`.
 * @param {Float64Array | number[]} values
 * @param {number} share
 */
function quantile(values, share) {
  if (values.length === 0) return null;
  const rank = Math.max(Math.ceil(values.length * share), 1) - 1;
  let [low, high] = [0, values.length - 1];
  while (low < high) {
    const pivot = values[low + Math.floor(Math.random() * (high - low + 1))];
    let left = low;
    let right = high;
    while (left <= right) {
      while (values[left] < pivot) left++;
      while (values[right] > pivot) right--;
      if (left > right) break;
      const held = values[left];
      values[left++] = values[right];
      values[right--] = held;
    }
    if (rank <= right) high = right;
    else if (rank >= left) low = left;
    else break;
  }
  return values[rank];
}

/**
 * @template Item, Key
 * @param {Iterable<Item>} items
 * @param {(item: Item) => Key} keyOf
 */
function groupBy(items, keyOf) {
  /** @type {Map<Key, Item[]>} */
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/**
 * A function that makes its value when first called.
 * @template Value
 * @param {() => Value} make
 */
function once(make) {
  /** @type {{value: Value} | undefined} */
  let made;
  return () => (made ??= { value: make() }).value;
}
