/* exported colour, causeColour, rowColour, spanColour, prepare, onRepaint */

/** @param {string} cause */
function causeColour(cause) {
  return cause === "gpu" ? "accent" : `idle-${cause}`;
}

/** A work's colour follows from its name, so that it holds from page to page. The leading works never share one. */
const workColour = (() => {
  const [HUES, TONES] = [10, 2];
  for (let index = 0; index < HUES * TONES; index++) {
    const hue = 20 + (360 / HUES) * (index % HUES);
    const [light, dark] = index < HUES ? ["0.77 0.12", "0.53 0.11"] : ["0.87 0.08", "0.42 0.08"];
    document.documentElement.style.setProperty(`--work-${index}`, `light-dark(oklch(${light} ${hue}), oklch(${dark} ${hue}))`);
  }

  /** FNV-1a. */
  const hashOf = (/** @type {string} */ name) => [...name].reduce((hash, letter) => Math.imul(hash ^ letter.charCodeAt(0), 16777619) >>> 0, 2166136261);
  /** By the number of a name. @type {Map<number, number>} */
  const given = new Map();
  const leading = data.tables.find(({ title }) => title === "Work")?.rows.filter(({ id }) => id !== data.restRow) ?? [];
  for (const name of new Set(leading.slice(0, HUES * TONES).map(({ id }) => rows.name[id]))) {
    const [tone, taken] = [Math.floor(given.size / HUES), new Set(given.values())];
    const isFree = (/** @type {number} */ hue) => !taken.has(tone * HUES + ((hue + HUES) % HUES));
    const free = Array.from({ length: HUES }, (_, tried) => (hashOf(texts[name]) + tried) % HUES).filter(isFree);
    // Neighbouring hues look alike, so they are used last.
    given.set(name, tone * HUES + (free.find((hue) => isFree(hue - 1) && isFree(hue + 1)) ?? free[0]));
  }

  return (/** @type {number} */ name) => {
    if (!given.has(name)) given.set(name, HUES + (hashOf(texts[name]) % HUES));
    return `work-${given.get(name)}`;
  };
})();

/** @param {number} row */
function rowColour(row) {
  if (row === data.restRow || tabOf(row) === "Command buffers") return "command_buffer";
  return tabOf(row) === "Host calls" ? rowTitle(row) : workColour(rows.name[row]);
}

/** @param {number} description */
function spanColour(description) {
  if (!descriptions.isPlaced[description]) return "warn";
  return descriptions.row[description] >= 0 ? rowColour(descriptions.row[description]) : (textOf("kind", description) ?? "");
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

/** @param {() => void} paint called when the size or the theme changes */
function onRepaint(paint) {
  painters.push(paint);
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
