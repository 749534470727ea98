/* exported labelTree */

/**
 * Labels as the head and the lines of a table. A label is listed if it, or one above or below it, holds `wanted`.
 * @param {LabelNode[]} roots
 * @param {string} wanted in lower case
 * @param {Set<unknown>} toggled the labels whose children the reader has shown or hidden
 * @param {(node: LabelNode) => void} toggle
 */
function labelTree(roots, wanted, toggled, toggle) {
  /** Children start hidden below this many levels. */
  const OPEN_LEVELS = 2;
  const matches = (/** @type {LabelNode} */ node) => node.name.toLowerCase().includes(wanted);
  /** @type {(node: LabelNode) => boolean} */
  const holds = (node) => matches(node) || node.children.some(holds);
  /** @type {(() => HTMLElement)[]} */
  const lines = [];

  /**
   * @param {LabelNode} node
   * @param {number} depth
   * @param {boolean} isOpen
   */
  function line(node, depth, isOpen) {
    const isLeaf = node.children.length === 0;
    const text = node.name + (node.folded > 1 ? ` (${formatCount(node.folded)} labels)` : "");
    const name = element(isLeaf ? "span" : "button", "plain name", element("span", "twist", isLeaf ? "" : isOpen ? "▾" : "▸"), keepEnd(text));
    name.title = text;
    name.style.marginLeft = `${16 * depth}px`;
    if (!isLeaf) {
      name.ariaExpanded = String(isOpen);
      name.addEventListener("click", () => toggle(node));
    }
    const numbers = [node.count > 0 ? formatCount(node.count) : "–", formatTime(node.total_ns), formatTime(node.self_ns), formatShare(node.share)];
    const cells = numbers.map((number) => element("td", "number", number));
    return element("tr", "", element("td", "", name), ...cells, element("td", "wide", meter(node.share ?? 0, "scope")));
  }

  /**
   * @param {LabelNode[]} nodes
   * @param {number} depth
   * @param {boolean} isUnderMatch
   */
  function add(nodes, depth, isUnderMatch) {
    for (const node of nodes.filter((node) => isUnderMatch || holds(node))) {
      const isOpen = (depth < OPEN_LEVELS || wanted !== "") !== toggled.has(node);
      lines.push(() => line(node, depth, isOpen));
      if (isOpen) add(node.children, depth + 1, isUnderMatch || matches(node));
    }
  }

  add(roots, 0, false);
  const head = ["label", "count", "total", "self", "share", ""].map((title, index) => element("th", index > 0 ? "number" : "", title));
  return { head, lines };
}
