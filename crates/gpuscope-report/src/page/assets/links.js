/* exported links */

/** From submit calls to their work, and from work to the waits that it ended. Both ends are on the timeline. */
const links = (() => {
  /** @type {Partial<Link>[]} */
  const byNumber = [];
  for (const track of tracks.filter(({ linkEnds }) => linkEnds.submits.id !== "" || linkEnds.waits.id !== "")) {
    const [laneOf, indexOf] = [new Uint32Array(track.starts.length), new Uint32Array(track.starts.length)];
    for (const [lane, { rows, track: own }] of lanes.entries()) {
      for (let index = 0; own === track && index < rows.length; index++) {
        laneOf[rows[index]] = lane;
        indexOf[rows[index]] = index;
      }
    }
    const isThread = track.device === null;
    for (const { ends, times, isSource } of [
      { ends: track.linkEnds.submits, times: track.starts, isSource: isThread },
      { ends: track.linkEnds.waits, times: track.ends, isSource: !isThread },
    ]) {
      const [ids, spans] = [unpack(ends.id), unpack(ends.span)];
      for (let at = 0; at < ids.length; at++) {
        const span = spans[at];
        const link = (byNumber[ids[at]] ??= { from: undefined, to: undefined });
        link[isSource ? "from" : "to"] = { lane: laneOf[span], index: indexOf[span], time: times[span] };
      }
    }
  }
  return /** @type {Link[]} */ (byNumber.filter(({ from, to }) => from && to));
})();
