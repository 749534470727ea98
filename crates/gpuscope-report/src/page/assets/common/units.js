/* exported formatTime, formatBytes, formatCount, counted, formatShare, formatMoment, exactMoment, parseMoment, causeName */

// Numbers as people read them, the same as in the report.

/**
 * Like `toFixed`, but an exact half goes to the even digit, as it does in Rust.
 * @param {number} value
 * @param {number} decimals
 */
function fixed(value, decimals) {
  const [, kept] = value.toFixed(decimals + 30).match(/^(.*[02468])\.?50{29}$/) ?? [];
  return kept ?? value.toFixed(decimals);
}

/**
 * The power of 1,000 that leaves three digits, and the decimals that show three.
 * @param {number} amount
 * @param {number} highestPower
 */
function scaled(amount, highestPower) {
  let power = 0;
  while (power < highestPower && Math.abs(amount) >= 999.5 * 1000 ** power) power++;
  const value = amount / 1000 ** power;
  return { power, value, decimals: power === 0 ? 0 : Number(Math.abs(value) < 99.95) + Number(Math.abs(value) < 9.995) };
}

/**
 * Three significant digits, or as many as `step` needs.
 * @param {number | null} nanos
 * @param {number} [step]
 */
function formatTime(nanos, step) {
  if (nanos === null) return "–";
  const { power, value, decimals } = scaled(nanos, 3);
  const wanted = step ? -Math.floor(Math.log10(step / 1000 ** power) + 1e-9) : decimals;
  return `${fixed(value, Math.max(0, Math.min(wanted, 3 * power)))} ${["ns", "µs", "ms", "s"][power]}`;
}

/** @param {number} amount */
function formatBytes(amount) {
  const { power, value, decimals } = scaled(amount, 4);
  return `${fixed(value, decimals)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

const WHOLE_NUMBER = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

/**
 * A count, or a mean of counts.
 * @param {number} value
 */
function formatCount(value) {
  if (Number.isInteger(value) || Math.abs(value) >= 100) return WHOLE_NUMBER.format(value);
  return Math.abs(value) < 0.005 ? value.toExponential(1) : fixed(value, 2);
}

/**
 * @param {number} count
 * @param {string} noun
 */
function counted(count, noun) {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : /(s|ch)$/.test(noun) ? "es" : "s"}`;
}

/** @param {number | null} share */
function formatShare(share) {
  if (share === null) return "–";
  return share > 0 && share < 0.0005 ? "<0.1%" : `${fixed(100 * share, 1)}%`;
}

/** @param {string} cause */
function causeName(cause) {
  return cause === "gpu" ? "busy" : cause.replace("_", " ");
}

/**
 * A time on the page, counted as `--from` counts it.
 * @param {number} time
 * @param {number} step the precision that is needed
 */
function formatMoment(time, step) {
  return formatTime(time - data.scope.firstEvent, Math.max(1, step));
}

/**
 * A time on the page as `--from` takes it, to the nanosecond.
 * @param {number} time
 */
function exactMoment(time) {
  return `${((time - data.scope.firstEvent) / 1e6).toFixed(6).replace(/\.?0+$/, "")}ms`;
}

/**
 * Reads a time as `--from` takes it; one before the first submit is negative. Null if the text is none.
 * @param {string} text
 */
function parseMoment(text) {
  /** @type {Record<string, number>} */
  const units = { ns: 1, us: 1e3, µs: 1e3, ms: 1e6, s: 1e9, m: 60e9, min: 60e9, h: 3600e9 };
  const [, number, unit] = text.trim().replace(/^0$/, "0s").match(/^([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(ns|us|µs|ms|s|min|m|h)$/) ?? [];
  const nanos = Math.round(Number(number) * units[unit]);
  return Number.isSafeInteger(nanos) ? data.scope.firstEvent + nanos : null;
}
