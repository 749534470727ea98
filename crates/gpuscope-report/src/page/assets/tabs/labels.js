/* exported labelsTab */

/** A tree of labels. With a search, a label is listed if it, or one above or below it, matches. */
const labelsTab = (() => {
  /** Children start hidden below this many levels. */
  const OPEN_LEVELS = 2;
  /** The paths of the labels whose children the reader has shown or hidden. @type {Set<string>} */
  const toggled = new Set();

  /** @typedef {{node: LabelNode, path: string, depth: number, isOpen: boolean}} Line */

  /** @param {Line} line */
  function lineOf({ node, path, depth, isOpen }) {
    const isLeaf = node.children.length === 0;
    const text = node.name + (node.folded > 1 ? ` (${formatCount(node.folded)} labels)` : "");
    const toggle = () => {
      if (!toggled.delete(path)) toggled.add(path);
      panel.redraw();
    };
    const content = [element("span", "twist", isLeaf ? "" : isOpen ? "▾" : "▸"), keepEnd(text)];
    const name = isLeaf ? element("span", "plain name", ...content) : Object.assign(keyed(button("plain name", toggle, ...content), path), { ariaExpanded: String(isOpen) });
    name.title = text;
    name.style.marginLeft = `${16 * depth}px`;
    const numbers = [node.count > 0 ? formatCount(node.count) : "–", formatTime(node.total_ns), formatTime(node.self_ns), formatShare(node.share)];
    const cells = numbers.map((number) => element("td", "number", number));
    return [element("tr", "", element("td", "", name), ...cells, element("td", "wide", meter(node.share ?? 0, "scope")))];
  }

  /** @param {Tree} tree */
  function linesOf({ title, roots }) {
    const matches = matchesOf(state.find);
    // A search for one of the labels that a line stands for finds that line.
    const patterns = new Set(matches ? [...labels.name.keys()].filter((label) => matches.holds(texts[labels.name[label]])).map((label) => texts[labels.pattern[label]]) : []);
    const isFound = (/** @type {LabelNode} */ { name }) => !matches || matches.holds(name) || patterns.has(name);
    /** @type {(node: LabelNode) => boolean} */
    const holds = (node) => isFound(node) || node.children.some(holds);
    /** @type {Line[]} */
    const lines = [];
    /** @type {(nodes: LabelNode[], outer: string, depth: number, isUnderMatch: boolean) => void} */
    const add = (nodes, outer, depth, isUnderMatch) => {
      for (const node of nodes.filter((node) => isUnderMatch || holds(node))) {
        const path = `${outer}\n${node.name}`;
        const isOpen = (depth < OPEN_LEVELS || matches !== null) !== toggled.has(path);
        lines.push({ node, path, depth, isOpen });
        if (isOpen) add(node.children, path, depth + 1, isUnderMatch || isFound(node));
      }
    };
    add(roots, title, 0, false);
    return lines;
  }

  /** @param {string} title */
  return (title) => {
    const tree = figuresOf(state.stretch).trees()?.find((tree) => tree.title === title);
    if (!tree) return [element("p", "empty", "The labels are left out of this stretch.")];
    const lines = linesOf(tree);
    if (lines.length === 0) return [emptyNote("label")];
    const head = ["label", "count", "total", "self", "share", ""].map((title, index) => element("th", index > 0 ? "number" : "", title));
    const parts = pagedTable(head, lines, lineOf);
    if (tree.omitted > 0) parts.push(element("p", "warning", ...sentence(`${counted(tree.omitted, "smaller label")} left out of this page: \`gpuscope report --all\` has them.`)));
    const whole = title === "Labels" ? "the busy time" : "all outermost scopes";
    return [...parts, element("p", "faint", `Total counts nested time once. Self is the part under no child. Share is of ${whole}.`)];
  };
})();
