/* exported holdsStep, verdictOf */

// The limit of a stretch, as the report's `diagnosis` names it for `--from` and `--to`.

/**
 * Whether all of a step is chosen.
 * @param {Stretch} times
 * @param {number} step
 */
function holdsStep(times, step) {
  const { start, end } = stepOnGpu(step);
  return steps.isChosen[step] === 1 && times.start <= start && end <= times.end;
}

const verdictOf = (() => {
  const rules = data.rules.limit;
  const stepsByProcess = once(() => groupBy(steps.process.keys(), (step) => steps.process[step]));

  /**
   * Its steps are those of the main phase, or of the other phases if the stretch is mostly those.
   * @param {number} process
   * @param {Evidence} evidence
   * @param {Stretch} times
   * @returns {Subject}
   */
  function subjectOf(process, evidence, times) {
    const chosen = (stepsByProcess().get(process) ?? []).filter((step) => holdsStep(times, step));
    const [main, others] = [1, 0].map((isMain) => chosen.filter((step) => steps.isMain[step] === isMain));
    const length = (/** @type {number[]} */ some) => sum(some, (step) => steps.isWhole[step] * steps.duration[step]);
    if (length(others) <= length(main)) return { process, evidence, steps: main, steady: main.filter((step) => steps.isSteady[step]) };
    return { process, evidence, steps: others, steady: others.filter((step) => steps.isWhole[step]) };
  }

  /**
   * For each run, the process whose GPUs were busiest.
   * @param {Stretch} times
   * @param {boolean} isBinned
   */
  function subjectsOf(times, isBinned) {
    /** @type {Map<number, {process: number, evidence: Evidence}>} */
    const busiest = new Map();
    for (const [process, { run, hasWork }] of processes.entries()) {
      if (!hasWork) continue;
      const [evidence, rival] = [evidenceOf(process, times, isBinned), busiest.get(run)?.evidence.byCause];
      if (!evidence) return null;
      const lead = rival ? evidence.byCause[causeOf.gpu] - rival[causeOf.gpu] || totalOf(evidence.byCause) - totalOf(rival) : 0;
      if (lead >= 0) busiest.set(run, { process, evidence });
    }
    return [...busiest.values()].map(({ process, evidence }) => subjectOf(process, evidence, times));
  }

  /** @param {Evidence} evidence */
  function leadingCause({ byCause, submits, roundTrips }) {
    const total = totalOf(byCause);
    const share = (/** @type {string} */ cause) => byCause[causeOf[cause]] / total;
    if (share("gpu") >= rules.gpu_bound) return "gpu";
    const leader = data.causes[rankedCauses(byCause)[0]];
    const leadsIdleTime = byCause[causeOf[leader]] >= rules.leading_in_idle * (total - byCause[causeOf.gpu]);
    if (leadsIdleTime && (share(leader) >= rules.leading_in_all || leader === "unknown")) return leader;
    const leadsHost = ["cpu", "compilation", "allocation", "present"].every((cause) => share(cause) <= share("round_trips"));
    const areMost = roundTrips / Math.max(submits, 1) >= rules.mostly_round_trips;
    return areMost && share("round_trips") >= rules.round_trips_in_all && leadsHost ? "round_trips" : "mixed";
  }

  /**
   * What the submitting thread mostly did while the GPU waited for it. Null if the capture cannot tell.
   * @param {Evidence} evidence
   * @returns {Verdict["thread"]}
   */
  function threadState({ byCause, host: { working, asleep, driver, others } }) {
    const total = Math.max(byCause[causeOf.cpu], 1);
    if (2 * (working + asleep + driver) < total) return null;
    if (2 * driver >= total || driver > Math.max(working, asleep)) return "in_driver";
    if (working >= asleep) return "working";
    return others >= rules.others_work * asleep ? "awaiting_thread" : "asleep";
  }

  /** What sets the pace of some steady steps. */
  class Pacing {
    /**
     * @param {number[]} steady
     * @param {Evidence} evidence
     */
    constructor(steady, evidence) {
      this.steady = steady;
      this.evidence = evidence;
      const median = this.usual("duration");
      const near = steady.filter((step) => Math.abs(steps.duration[step] - median) <= rules.even * median);
      const areEven = near.length >= rules.min_steps && near.length >= rules.most * steady.length;
      /** The mean duration of the steps that are like the median, if most are. */
      this.evenNs = areEven ? sum(near, (step) => steps.duration[step]) / near.length : null;
    }

    /** @param {StepColumn} column */
    usual(column) {
      return quantile(this.steady.map((step) => steps[column][step]), 0.5) ?? 0;
    }

    isCapped() {
      const { byCause, host: { asleep } } = this.evidence;
      const total = totalOf(byCause);
      const sleeps = threadState(this.evidence) === "asleep" && 2 * asleep >= total - byCause[causeOf.gpu];
      return this.evenNs !== null && sleeps && asleep >= rules.notable * total;
    }

    isByDisplay() {
      const { evenNs } = this;
      if (evenNs === null) return false;
      const rate = rules.refresh_rates.find((rate) => Math.abs((rate * evenNs) / 1e9 - 1) <= rules.rate_tolerance);
      const [frame, needed] = [Math.floor(evenNs), Math.max(this.usual("busy"), this.usual("working"))];
      if (rate === undefined || (rate < rules.lowest_usual_rate && 2 * needed > frame)) return false;
      const room = Math.min(this.usual("presenting"), Math.max(frame - needed, 0));
      const isLimited = this.isCapped() && this.evidence.host.asleep / this.steady.length > 2 * room;
      return room >= rules.least_room * frame && !isLimited;
    }

    isHostSaturated() {
      const step = this.usual("duration");
      const hasEnough = this.steady.length >= rules.min_steps;
      return hasEnough && this.usual("working") >= rules.saturated * step && this.usual("idleForCpu") > (1 - rules.saturated) * step;
    }
  }

  /**
   * Null if the page lacks the evidence.
   * @param {Stretch} times
   * @param {boolean} isBinned
   * @returns {Verdict | null}
   */
  return (times, isBinned) => {
    const subjects = data.steps.hasAll || !isLeftOut(times) ? subjectsOf(times, isBinned) : null;
    if (!subjects) return null;
    const total = (/** @type {(evidence: Evidence) => number} */ valueOf) => sum(subjects, ({ evidence }) => valueOf(evidence));
    const ofHost = (/** @type {HostColumn} */ column) => total(({ host }) => host[column]);
    const evidence = {
      byCause: data.causes.map((_, cause) => total(({ byCause }) => byCause[cause])),
      submits: total(({ submits }) => submits),
      roundTrips: total(({ roundTrips }) => roundTrips),
      host: { working: ofHost("working"), asleep: ofHost("asleep"), driver: ofHost("driver"), others: ofHost("others") },
    };
    const known = { subjects, byCause: evidence.byCause, thread: threadState(evidence) };
    if (totalOf(evidence.byCause) === 0) return { ...known, limit: "unknown", pacing: null };

    const steady = subjects.flatMap((subject) => subject.steady);
    const hasPace = sum(steady, (step) => steps.duration[step]) >= rules.mostly_steps * totalOf(evidence.byCause);
    const pacing = new Pacing(hasPace ? steady : [], evidence);
    if (processes[subjects[0].process].hasVerticalSync && pacing.isByDisplay()) return { ...known, limit: "present", pacing: "display" };
    if (pacing.isCapped()) return { ...known, limit: "cpu", pacing: "capped" };
    const limit = leadingCause(evidence);
    if ((limit === "gpu" || limit === "mixed") && pacing.isHostSaturated()) return { ...known, limit: "cpu", pacing: "saturated" };
    return { ...known, limit, pacing: null };
  };
})();
