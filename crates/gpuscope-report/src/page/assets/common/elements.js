/* exported byId, element, button, swatch, keepEnd, sentence, meter, legend, plainTable, rove, reveal */

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Text from the capture reaches the page only as text nodes, through here.
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {string} className
 * @param {() => void} press
 * @param {...(Node | string)} children
 */
function button(className, press, ...children) {
  const made = element("button", className, ...children);
  made.addEventListener("click", press);
  return made;
}

/** @param {string} name of a colour */
function swatch(name) {
  const made = element("span", "swatch");
  made.style.background = `var(--${name})`;
  return made;
}

/**
 * Text that loses its start if there is no room, since paths differ at their ends.
 * @param {string} text
 */
function keepEnd(text) {
  return element("span", "keep-end", element("bdi", "", text));
}

/**
 * A sentence of the report, with its `commands` as code. Backticks in the program's own names stay.
 * @param {string} text
 */
function sentence(text) {
  const parts = text.split(/(`[^`]+`)/);
  const namesWithTicks = parts.length > 1 ? texts.filter((name) => name.includes("`")) : [];
  if (namesWithTicks.some((name) => text.includes(name))) return [text];
  return parts.map((part, index) => (index % 2 === 1 ? element("code", "", part.slice(1, -1)) : part));
}

/**
 * @param {number} share
 * @param {string} name of a colour
 */
function meter(share, name) {
  const fill = element("div", "");
  Object.assign(fill.style, { width: `${100 * share}%`, background: `var(--${name})` });
  return element("div", "meter", fill);
}

/** @param {string[][]} entries each a colour and a text */
function legend(entries) {
  return entries.map(([name, text]) => element("span", "", swatch(name), text));
}

/**
 * @param {string[]} header
 * @param {(Node | string)[][]} lines
 * @param {number} textColumns the first this many are aligned left
 */
function plainTable(header, lines, textColumns) {
  /** @type {(tag: string, cells: (Node | string)[]) => HTMLElement} */
  const line = (tag, cells) => element("tr", "", ...cells.map((cell, column) => element(tag, column < textColumns ? "text" : "number", cell)));
  return element("table", "", element("thead", "", line("th", header)), element("tbody", "", ...lines.map((cells) => line("td", cells))));
}

/**
 * Makes the items of a list one stop for the Tab key, with the arrow keys between them.
 * @param {HTMLElement} list
 * @param {string} selector of its items
 */
function rove(list, selector) {
  const items = /** @type {HTMLElement[]} */ ([...list.querySelectorAll(selector)]);
  let stop = items.find((item) => item.ariaSelected === "true" || item.ariaCurrent === "true") ?? items[0];
  for (const [index, item] of items.entries()) {
    item.tabIndex = item === stop ? 0 : -1;
    item.addEventListener("focus", () => {
      stop.tabIndex = -1;
      stop = item;
      stop.tabIndex = 0;
    });
    item.addEventListener("keydown", (event) => {
      const next = { ArrowUp: index - 1, ArrowLeft: index - 1, ArrowDown: index + 1, ArrowRight: index + 1, Home: 0, End: items.length - 1 }[event.key];
      if (next === undefined || event.defaultPrevented || event.altKey || event.metaKey) return;
      event.preventDefault();
      items[next]?.focus();
    });
  }
  return list;
}

/** @param {HTMLElement} target is scrolled to only as far as needed */
function reveal(target) {
  target.scrollIntoView({ block: "nearest" });
}
