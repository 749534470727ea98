/* exported flameGraph */

/** A flame graph with the outermost frame on top. Each stack ends in its work, or in the cause of the idle time. */
const flameGraph = (() => {
  const LINE = 20;
  /** A narrower frame could not be seen. */
  const LEAST_SHARE = 0.002;
  let showsAllFrames = false;
  /** The names that lead to the frame which fills the width. @type {string[]} */
  let zoomed = [];

  /** @typedef {{name: string, colour: string, ns: number, children: Map<string, Frame>}} Frame */

  /**
   * Outermost first.
   * @param {StackTime} time
   */
  function framesOf({ stack, row, cause }) {
    const frames = [row === undefined ? { name: `GPU idle: ${causeName(cause ?? "")}`, colour: causeColour(cause ?? "") } : { name: rowTitle(row), colour: rowColour(row) }];
    for (let own = stack; own >= 0; own = stacks.parent[own]) {
      const isOwnCode = stacks.caller[own] === own;
      if (isOwnCode || showsAllFrames) frames.push({ name: texts[stacks.frame[own]], colour: isOwnCode ? "cpu" : "wait" });
    }
    if (frames.length === 1) frames.push({ name: stack < 0 ? "(no stack)" : "(no caller)", colour: "line" });
    return frames.reverse();
  }

  /** @param {StackTime[]} times */
  function treeOf(times) {
    /** @type {Frame} */
    const root = { name: "all", colour: "line", ns: 0, children: new Map() };
    for (const time of times.filter(({ ns }) => ns > 0)) {
      let frame = root;
      root.ns += time.ns;
      for (const { name, colour } of framesOf(time)) {
        const child = frame.children.get(name) ?? { name, colour, ns: 0, children: new Map() };
        frame.children.set(name, child);
        child.ns += time.ns;
        frame = child;
      }
    }
    return root;
  }

  /**
   * Up and down lead to a frame's parent and its widest child, left and right along its line.
   * @param {{box: HTMLElement, depth: number, parent: number}[]} boxes each frame before its children
   */
  function addKeys(boxes) {
    for (const [index, { box, depth, parent }] of boxes.entries()) {
      box.addEventListener("keydown", (event) => {
        const moves = {
          ArrowUp: () => boxes[parent],
          ArrowDown: () => boxes.find((other) => other.parent === index),
          ArrowLeft: () => boxes.findLast((other, at) => at < index && other.depth === depth),
          ArrowRight: () => boxes.find((other, at) => at > index && other.depth === depth),
        };
        if (!Object.hasOwn(moves, event.key) || event.altKey || event.metaKey) return;
        event.preventDefault();
        moves[/** @type {keyof moves} */ (event.key)]()?.box.focus();
      });
    }
  }

  /** @param {StackTime[]} times */
  return (times) => {
    const [root, matches, readout] = [treeOf(times), matchesOf(state.find), element("p", "flame-readout", "Choose a frame to widen it, and one above it to go back.")];
    const line = [root];
    for (const name of zoomed) {
      const child = line[line.length - 1].children.get(name);
      if (!child) break;
      line.push(child);
    }
    const shownNs = line[line.length - 1].ns;
    /** @type {{box: HTMLElement, depth: number, parent: number}[]} */
    const boxes = [];
    let hidden = 0;

    /** @type {(frame: Frame, path: string[], left: number, parent: number) => void} */
    const add = (frame, path, left, parent) => {
      const [depth, width] = [path.length, Math.min(frame.ns / shownNs, 1)];
      const zoom = () => {
        zoomed = path;
        panel.redraw();
      };
      const box = keyed(button(matches && !matches.holds(frame.name) ? "frame dimmed" : "frame", zoom, frame.name), `frame ${path.join("\n")}`);
      box.title = box.ariaLabel = `${frame.name}: ${formatTime(frame.ns)}, ${formatShare(frame.ns / root.ns)}`;
      Object.assign(box.style, { left: `${100 * left}%`, width: `${100 * width}%`, top: `${LINE * depth}px`, background: `var(--${frame.colour})` });
      for (const event of ["focus", "pointerenter"]) box.addEventListener(event, () => (readout.textContent = box.title));
      const own = boxes.push({ box, depth, parent }) - 1;
      for (const child of depth + 1 < line.length ? [line[depth + 1]] : [...frame.children.values()].sort((a, b) => b.ns - a.ns)) {
        if (child.ns / shownNs >= LEAST_SHARE) add(child, [...path, child.name], left, own);
        else hidden++;
        left += child.ns / shownNs;
      }
    };
    add(root, [], 0, -1);
    addKeys(boxes);
    const graph = rove(element("div", "flame", ...boxes.map(({ box }) => box)), "button");
    graph.style.height = `${LINE * (1 + boxes.reduce((deepest, { depth }) => Math.max(deepest, depth), 0))}px`;

    const toggle = () => {
      [showsAllFrames, zoomed] = [!showsAllFrames, []];
      panel.redraw();
    };
    const choice = Object.assign(keyed(button("", toggle, "Show libraries' frames too"), "all frames"), { ariaPressed: String(showsAllFrames) });
    const narrow = hidden > 0 ? ` ${counted(hidden, "frame")} too narrow to draw.` : "";
    return [element("p", "", choice, element("span", "faint", narrow)), graph, readout];
  };
})();
