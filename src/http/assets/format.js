// Numbers in the units that people use.

/** @param {number} value */
export function number(value, digits = 4) {
  const extreme = Math.abs(value) >= 1e12 || (value !== 0 && Math.abs(value) < 1e-6);
  return extreme ? value.toExponential(2) : value.toLocaleString("en", { maximumSignificantDigits: digits });
}

/**
 * Wei are shown as gwei, unless there are very few.
 * @param {string} unit
 * @param {number} typical
 */
export function scaleFor(unit, typical) {
  if (unit !== "wei/gas") return { divisor: 1, name: unit };
  return typical >= 1e4 ? { divisor: 1e9, name: "gwei" } : { divisor: 1, name: "wei" };
}

/**
 * @param {string | number} value
 * @param {string} unit
 * @returns {[string, string]} The figure and its unit.
 */
export function amount(value, unit) {
  const { divisor, name } = scaleFor(unit, Number(value));
  return [number(Number(value) / divisor), name];
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 0.1) return `${number(seconds * 1000, 2)} ms`;
  if (seconds < 60) return `${number(seconds, 2)} s`;
  return seconds < 3600 ? `${number(seconds / 60, 2)} min` : `${number(seconds / 3600, 2)} h`;
}

/** @param {number} share */
export function percent(share) {
  return `${number(share * 100, 3)}%`;
}

/** @param {number} value */
export function count(value) {
  return value.toLocaleString("en");
}
