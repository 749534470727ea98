/* exported figuresOf */

/** The numbers of a stretch, equal to those of `report --from --to`; or with null, those of the whole page. */
const figuresOf = (() => {
  const { from, to, length } = data.scope;
  const isAveraged = devices.some(({ stretches }) => !stretches) || processes.some(({ hasWork, stretches }) => hasWork && !stretches);

  /** @param {Stretch} times */
  function binnedCauses(times) {
    return data.causes.map((_, cause) => sum(bins.strips, ({ causes }) => bins.sum(causes[cause], times)));
  }

  /** @param {Stretch} times */
  function exactCauses(times) {
    const each = devices.map(({ stretches, process }) => (stretches ? timeByCause(stretches, chosenTimes(process, times)) : noCauses()));
    return data.causes.map((_, cause) => sum(each, (byCause) => byCause[cause]));
  }

  /**
   * To the edges of the overview's bins, whose totals are exact everywhere.
   * @param {Stretch} times
   */
  function widened({ start, end }) {
    const last = Math.ceil(end / bins.width) * bins.width;
    // The last bin also has what starts at the page's very end.
    return { start: start <= 0 ? start : Math.floor(start / bins.width) * bins.width, end: last === length ? last + 1 : last };
  }

  /** @param {Stretch} times */
  function withinFilter({ start, end }) {
    const first = Math.max(start, from ?? -Infinity);
    return { start: first, end: Math.max(Math.min(end, to ?? Infinity), first) };
  }

  /**
   * @param {Stretch} chosen
   * @returns {Figures}
   */
  function ofStretch(chosen) {
    const isBinned = isAveraged || isLeftOut(chosen);
    const times = withinFilter(isBinned ? widened(chosen) : chosen);
    const byCause = times.start === times.end ? noCauses() : isBinned ? binnedCauses(times) : exactCauses(times);
    const known = { times, isBinned, byCause, verdict: verdictOf(times, isBinned && times.start < times.end) };
    if (isLeftOut(times)) {
      return { ...known, hasEverySpan: false, spans: bins.sum(bins.spans, times), tables: [leadingTable(times)], trees: () => null, callers: () => null };
    }
    const tally = new Tally(times);
    const { tables, wholeNs } = tablesOf(tally);
    return {
      ...known,
      hasEverySpan: true,
      spans: tally.spans.length,
      tables,
      trees: once(() => treesOf(tally, byCause[causeOf.gpu])),
      callers: once(() => data.callers && callersOf(tally, wholeNs, known.verdict?.subjects ?? [])),
    };
  }

  /** @type {Figures} */
  const whole = {
    times: null,
    isBinned: false,
    hasEverySpan: true,
    spans: data.answer.spans,
    byCause: binnedCauses({ start: 0, end: Infinity }),
    verdict: null,
    tables: data.tables,
    trees: () => data.trees,
    callers: () => data.callers,
  };

  /** @type {{stretch: Stretch | null, figures: Figures}} */
  let last = { stretch: null, figures: whole };

  /** @param {Stretch | null} stretch */
  return (stretch) => {
    if (stretch?.start !== last.stretch?.start || stretch?.end !== last.stretch?.end) last = { stretch, figures: stretch ? ofStretch(stretch) : whole };
    return last.figures;
  };
})();
