/* exported data, element, swatch, keepEnd, causeColour, meter, legend, formatTime, formatCount, formatShare, prepare, colour, onRepaint */

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {PageData} */
const data = JSON.parse(byId("data").textContent ?? "");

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

/** @param {string} name */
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

/** @param {string} cause */
function causeColour(cause) {
  return cause === "gpu" ? "accent" : `idle-${cause}`;
}

/**
 * @param {number} share
 * @param {string} name
 */
function meter(share, name) {
  const fill = element("div", "");
  Object.assign(fill.style, { width: `${100 * share}%`, background: `var(--${name})` });
  return element("div", "meter", fill);
}

/**
 * @param {string} id
 * @param {string[][]} entries each a colour and a text
 */
function legend(id, entries) {
  byId(id).append(...entries.map(([name, text]) => element("span", "", swatch(name), text)));
}

/**
 * Three significant digits, or as many as `step` needs.
 * @param {number | null} nanos
 * @param {number} [step]
 */
function formatTime(nanos, step) {
  if (nanos === null) return "–";
  const power = Math.max(0, Math.min(3, Math.floor(Math.log10(Math.abs(nanos) / 0.9995 || 1) / 3)));
  const value = nanos / 1000 ** power;
  const wanted = step ? -Math.floor(Math.log10(step / 1000 ** power) + 1e-9) : 2 - Math.floor(Math.log10(Math.abs(value) / 0.9995 || 1));
  return `${value.toFixed(Math.max(0, Math.min(wanted, 3 * power)))} ${["ns", "µs", "ms", "s"][power]}`;
}

/** @param {number} value */
function formatCount(value) {
  return value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 2 : 0 });
}

/** @param {number | null} share */
function formatShare(share) {
  if (share === null) return "–";
  return share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`;
}

/** @type {Map<string, string>} */
const colours = new Map();

/**
 * The present value of one of the style sheet's colours.
 * @param {string} name
 */
function colour(name) {
  if (!colours.has(name)) {
    const probe = document.body.appendChild(swatch(name));
    colours.set(name, getComputedStyle(probe).backgroundColor);
    probe.remove();
  }
  return colours.get(name) ?? "";
}

/**
 * Clears a canvas and sizes it for the screen.
 * @param {HTMLElement} target
 */
function prepare(target) {
  const canvas = /** @type {HTMLCanvasElement} */ (target);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  return { pen, width, height };
}

/** @type {(() => void)[]} */
const painters = [];

/** @param {() => void} paint called now, and when the size or the theme changes */
function onRepaint(paint) {
  painters.push(paint);
  paint();
}

function repaint() {
  colours.clear();
  for (const paint of painters) paint();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", repaint);
addEventListener("resize", repaint);
byId("theme").addEventListener("click", () => {
  const root = document.documentElement.dataset;
  root.theme = (root.theme ? root.theme === "dark" : prefersDark.matches) ? "light" : "dark";
  repaint();
});
