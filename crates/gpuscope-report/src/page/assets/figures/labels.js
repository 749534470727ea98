/* exported treesOf */

/** The trees of labels in a stretch, by the rules of the report's `tree`: a label's total is a union. */
const treesOf = (() => {
  class Totals {
    constructor() {
      const column = () => new Float64Array(labels.parent.length);
      this.scopes = column();
      this.others = column();
      this.nanos = column();
      /** Each used label's used children. The outermost are under -1. @type {Map<number, Set<number>>} */
      this.children = new Map();
    }

    /**
     * @param {number} description
     * @param {Tally} tally
     */
    count(description, tally) {
      const kind = textOf("kind", description);
      (kind === "scope" || kind === "cpu" ? this.scopes : this.others)[descriptions.label[description]] += tally.counts[description];
      // Without a place in time, only work can be added up: scopes would count it again.
      const isSummed = !descriptions.isPlaced[description] && tabOf(descriptions.row[description]) === "Work";
      for (let label = descriptions.label[description]; label >= 0; label = labels.parent[label]) {
        this.children.set(labels.parent[label], (this.children.get(labels.parent[label]) ?? new Set()).add(label));
        if (isSummed) this.nanos[label] += tally.totals[description];
      }
    }

    /**
     * The children of all of `parents`, with those of one name as one.
     * @param {number[]} parents
     * @param {number} whole
     * @returns {LabelNode[]}
     */
    nodesUnder(parents, whole) {
      const nodes = [];
      const all = parents.flatMap((parent) => [...(this.children.get(parent) ?? [])]);
      for (const [pattern, alike] of groupBy(all, (label) => labels.pattern[label])) {
        const byName = groupBy(alike, (label) => labels.name[label]);
        if (byName.size >= data.rules.minFolded) nodes.push({ ...this.node(texts[pattern], alike, whole), folded: byName.size });
        else for (const [name, members] of byName) nodes.push(this.node(texts[name], members, whole));
      }
      return nodes.sort((a, b) => b.total_ns - a.total_ns);
    }

    /**
     * @param {string} name
     * @param {number[]} members
     * @param {number} whole
     */
    node(name, members, whole) {
      const [total, children] = [sum(members, (label) => this.nanos[label]), this.nodesUnder(members, whole)];
      return {
        name,
        folded: 1,
        count: sum(members, (label) => this.scopes[label] || this.others[label]),
        total_ns: total,
        self_ns: Math.max(total - sum(children, (child) => child.total_ns), 0),
        share: whole > 0 ? total / whole : null,
        children,
      };
    }

    /** @param {number} whole what shares are of; if 0, all the outermost labels */
    roots(whole) {
      return this.nodesUnder([-1], whole || sum(this.children.get(-1) ?? [], (label) => this.nanos[label]));
    }
  }

  /**
   * Adds the time of the placed spans. Each label has a union for each device or thread.
   * @param {Tally} tally
   * @param {(description: number) => Totals} totalsOf
   */
  function addUnions(tally, totalsOf) {
    /** @typedef {{totals: Totals, label: number, outer: Union | null, reached: number, nanos: number}} Union */
    /** @type {Map<string, Union>} */
    const unions = new Map();
    /** @type {(description: number, label: number) => Union | null} */
    const unionOf = (description, label) => {
      if (label < 0) return null;
      const { device, number } = trackOf(description);
      const key = `${device ?? `thread ${number}`} ${label}`;
      const union = unions.get(key) ?? { totals: totalsOf(description), label, outer: unionOf(description, labels.parent[label]), reached: -Infinity, nanos: 0 };
      unions.set(key, union);
      return union;
    };
    /** @type {(Union | null)[]} */
    const innermost = Array(descriptions.label.length).fill(null);
    for (const own of tally.used.filter((own) => descriptions.isPlaced[own] && !descriptions.crossesSubmissions[own])) {
      innermost[own] = unionOf(own, descriptions.label[own]);
    }
    for (let at = 0; at < tally.spans.length; at++) {
      const span = tally.spans[at];
      const end = spans.end[span];
      for (let union = innermost[spans.description[span]]; union !== null && end > union.reached; union = union.outer) {
        union.nanos += end - Math.max(spans.start[span], union.reached);
        union.reached = end;
      }
    }
    for (const { totals, label, nanos } of unions.values()) totals.nanos[label] += nanos;
  }

  /**
   * @param {Tally} tally
   * @param {number} busyNs
   * @returns {Tree[]}
   */
  return (tally, busyNs) => {
    const [gpu, cpu] = [new Totals(), new Totals()];
    const totalsOf = (/** @type {number} */ description) => (trackOf(description).device === null ? cpu : gpu);
    for (const description of tally.used.filter((own) => descriptions.label[own] >= 0)) totalsOf(description).count(description, tally);
    addUnions(tally, totalsOf);
    // A scope that the program marks has spans only on the CPU, so those give its count.
    for (const [label, marked] of cpu.scopes.entries()) {
      if (gpu.scopes[label] + gpu.others[label] === 0) gpu.scopes[label] = marked;
    }
    return [
      { title: "Labels", roots: gpu.roots(busyNs), omitted: 0 },
      { title: "CPU scopes", roots: cpu.roots(0), omitted: 0 },
    ];
  };
})();
