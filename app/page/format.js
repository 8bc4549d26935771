// Numbers and times as people read them.

export const count = (number, noun, plural = `${noun}s`) => `${number.toLocaleString()} ${number === 1 ? noun : plural}`;
export const exact = (value) => (value == null ? "–" : String(Number(value.toPrecision(15))));
export const rounded = (value) => (value == null ? "–" : String(Math.abs(value) >= 1000 && Math.abs(value) < 1e15 ? Math.round(value) : Number(value.toPrecision(3))));
export const words = (code) => code.replaceAll("_", " ");

/** Returns an estimate and its bounds, rounded alike and finely enough to tell them apart. */
export function withBounds(estimate, lower, upper) {
  if (estimate == null || lower == null || upper == null || !(upper > lower)) return [estimate, lower, upper].map(shortened);
  const decimals = Math.max(0, Math.min(2 - Math.floor(Math.log10(upper - lower)), 100));
  return [estimate, lower, upper].map((value) => exact(Number(value.toFixed(decimals))));
}

const shortened = (value) => (value == null ? "–" : String(Number(value.toPrecision(Math.min(15, Math.max(6, Math.log10(Math.abs(value)) + 4) | 0)))));

/** Nothing rounds to none or to all. */
export function percent(part, whole = 1) {
  const share = (100 * part) / whole;
  if (share > 0 && share < 0.1) return "under 0.1%";
  return share > 99.9 && share < 100 ? "over 99.9%" : `${Number(share.toFixed(1))}%`;
}

export function size(bytes) {
  const power = Math.min(2, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${rounded(bytes / 1000 ** power)} ${["bytes", "kB", "MB"][power]}`;
}

/** A time of the data, in the data's own zone. */
export function dataTime(time) {
  if (typeof time !== "string") return String(time);
  return time.replace("T", " ").replace(/(?<= \d\d:\d\d):00(?!\.)/, "").replace(/Z$/, " UTC").replace(/(?<= [\d:.]+)(?=[+-]\d\d:\d\d$)/, " UTC");
}

export const stepName = (timestamps, step) => (timestamps?.[step] == null ? `step ${step}` : dataTime(timestamps[step]));

/** A moment by the wall clock, in the browser's zone, which is named. */
export function clockTime(moment) {
  const parts = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", timeZoneName: "short" };
  return new Date(moment).toLocaleString("sv", parts);
}

export function ago(moment) {
  const seconds = Math.max(0, (Date.now() - new Date(moment)) / 1000);
  const [length, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]].find(([one]) => seconds >= 2 * one) ?? [1, "second"];
  return `${count(Math.floor(seconds / length), unit)} ago`;
}
