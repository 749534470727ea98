/* exported descriptions, textOf, tracks, trackOf, spans, spansIn, links, counters */

// There can be millions of spans, so they stay in columns, and only one that is drawn or chosen becomes an object.

const descriptions = unpackColumns(data.spans.descriptions);

/**
 * @param {DescriptionColumn} column one that holds texts
 * @param {number} description
 * @returns {string | null}
 */
function textOf(column, description) {
  return texts[descriptions[column][description]] ?? null;
}

/** By their numbers. */
const tracks = data.spans.tracks.toSorted((a, b) => a.number - b.number);

/** @param {number} description */
function trackOf(description) {
  return tracks[descriptions.track[description]];
}

const spans = (() => {
  const columns = unpackColumns(data.spans.columns);
  const { start, duration, description } = columns;
  const end = new Float64Array(start.length);
  const order = [];
  for (let span = 0; span < start.length; span++) {
    end[span] = start[span] + duration[span] * descriptions.isPlaced[description[span]];
    order.push(span);
  }
  // A plain array sorts quickest when it is nearly in order. Of two that start together, the outer comes first.
  const byStart = Uint32Array.from(order.sort((a, b) => start[a] - start[b] || end[b] - end[a]));
  const sortedStarts = new Float64Array(start.length);
  for (let at = 0; at < start.length; at++) sortedStarts[at] = start[byStart[at]];
  return { ...columns, end, byStart, sortedStarts };
})();

/**
 * Those that start in this time, as `--from` and `--to` choose them, in order.
 * @param {Stretch} times
 */
function spansIn({ start, end }) {
  return spans.byStart.subarray(firstFrom(spans.sortedStarts, start), firstFrom(spans.sortedStarts, end));
}

/** From submit calls to their work, and from work to the waits that it ended. */
const links = unpackColumns(data.spans.links);

const counters = data.spans.counters.map(({ name, spans, values }) => ({
  name,
  spans: unpack(spans),
  values: typeof values === "string" ? unpack(values) : Float64Array.from(values),
}));
