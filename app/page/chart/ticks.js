// The time axis. Steps are drawn evenly and named as the service names them, in the data's zone.

import { dataTime } from "../format.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const SPACINGS = [1, 5, 15, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, ...[2, 4, 7, 14].map((days) => days * DAY)];
const MONTHS = [1, 3, 6, 12, 24, 60, 120, 240, 600, 1200];
const TICK_PIXELS = 80;

const wallSeconds = (time) => Date.parse(`${time.replace(/Z$|(?<=T.*)[+-]\d\d:\d\d$/, "")}${time.includes("T") ? "Z" : ""}`) / 1000;

/** Returns the `splits` and `values` of a uPlot axis. */
export function ticks(timestamps) {
  if (typeof timestamps?.[0] !== "string") {
    const incrs = [...Array(9).keys()].flatMap((power) => [1, 2, 5].map((factor) => factor * 10 ** power));
    return { incrs, space: TICK_PIXELS, values: (_, steps) => steps.map((step) => timestamps?.[step] ?? step) };
  }
  const seconds = (step) => wallSeconds(timestamps[step]);
  const month = (step) => 12 * timestamps[step].slice(0, 4) + Number(timestamps[step].slice(5, 7)) - 1;

  function splits(chart, _, low, high) {
    const [first, last] = [Math.max(0, Math.ceil(low)), Math.min(timestamps.length - 1, Math.floor(high))];
    if (last <= first) return [first];
    const least = ((seconds(last) - seconds(first)) * TICK_PIXELS * devicePixelRatio) / chart.bbox.width;
    const spacing = SPACINGS.find((one) => one >= least);
    const months = MONTHS.find((one) => one * 30 * DAY >= least) ?? MONTHS.at(-1);
    const period = (step) => Math.floor(spacing ? seconds(step) / spacing : month(step) / months);
    const steps = [];
    // Each tick is the first step of a period, found by halving since there may be millions.
    for (let known = Math.max(first - 1, 0); period(last) > period(known); steps.push(known)) {
      let [before, after] = [known, last];
      while (after - before > 1) {
        const middle = (before + after) >> 1;
        period(middle) > period(known) ? (after = middle) : (before = middle);
      }
      known = after;
    }
    return steps.length ? steps : [first];
  }

  function values(_, steps) {
    return steps.map((step, index) => {
      const [date, time = "00:00"] = dataTime(timestamps[step]).split(" ");
      const isNewDay = !index || !timestamps[steps[index - 1]].startsWith(date);
      return time === "00:00" ? date : isNewDay ? `${time}\n${date}` : time;
    });
  }
  return { splits, values };
}
