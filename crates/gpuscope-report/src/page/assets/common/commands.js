/* exported commands */

/** The commands that the page offers, ready for a shell. */
const commands = (() => {
  const { capture, partPage, filters } = data.words;
  const { firstEvent, from, to } = data.scope;

  /**
   * The page's own filters, narrowed to a stretch. Null if the flags cannot say it, since they take no negative time.
   * @param {Stretch} times
   */
  function flags(times) {
    const [start, end] = [Math.max(times.start, from ?? -Infinity), Math.min(times.end, to ?? Infinity)];
    if (end <= Math.max(start, firstEvent) || (start > 0 && start < firstEvent)) return null;
    const words = [...filters];
    if (start >= firstEvent) words.push(`--from ${exactMoment(start)}`);
    if (Number.isFinite(end)) words.push(`--to ${exactMoment(end)}`);
    return words.join(" ");
  }

  return {
    /** Those that the page was made with. */
    ownFlags: flags({ start: -Infinity, end: Infinity }) ?? "",

    /** @param {Stretch} times */
    report(times) {
      return flags(times) === null ? null : `gpuscope report ${capture} ${flags(times)}`;
    },

    /** @param {Stretch} times is rounded outwards */
    view({ start, end }) {
      const grain = end - start >= 1e8 ? 1e6 : 1e3;
      const [first, last] = [Math.floor((start - firstEvent) / grain), Math.max(Math.ceil((end - firstEvent) / grain), 1)];
      const rounded = { start: first > 0 ? firstEvent + first * grain : -Infinity, end: firstEvent + last * grain };
      return `gpuscope view ${capture} -o ${partPage} ${flags(rounded) ?? this.ownFlags}`;
    },

    /** @param {string} name of a pipeline */
    show(name) {
      // eslint-disable-next-line no-control-regex -- a pasted control character could run something
      const [plain] = name.split(/[\u0000-\u001f\u007f-\u009f]/);
      return `gpuscope show ${capture} --name='${plain.replaceAll("'", "'\\''")}' --save shaders`;
    },
  };
})();
