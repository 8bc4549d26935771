// What the charts draw of one series: rows of values from its first step on, and their legends.

import { exact, withBounds, words } from "../format.js";
import { colour } from "./palette.js";

const DASHES = [[], [6, 3], [2, 2]];
// The readings of these are kept, so they are drawn as sound.
export const UNFLAGGED = ["change", "imbalance"];
const NO_POINTS = { points: { show: false } };
const ink = (name) => () => colour(name);

/** Returns `values`, which begin at the step `from`, as a row of `length` from the step `first`. */
const rowOf = (values, from, first, length) => Array.from({ length }, (_, index) => values?.[first + index - from] ?? null);

/** Each line has uPlot's options, its `row`, and its `text` for an index, or null if it has none. */
export function seriesLines({ series, surroundings, heldAfter = Infinity }, length) {
  const { first, origin, readings, band, level, events } = series;
  const reasons = [];
  for (const event of events.filter(({ reason }) => !UNFLAGGED.includes(reason))) {
    for (let step = Math.max(event.first, first); step <= event.last; step++) reasons[step - first] = event.reason;
  }
  const read = rowOf(readings, first, first, length);
  const held = read.map((value, index) => (first + index >= heldAfter ? value : null));
  const sound = read.map((value, index) => (reasons[index] || first + index > heldAfter ? null : value));
  const flagged = read.map((value, index) => (reasons[index] ? value : null));
  const [values, ...bounds] = [series.values, ...(band ?? [null, null])].map((one) => rowOf(one, origin, first, length));
  const isEstimate = (index) => sound[index] === null && values[index] != null;
  // A run of estimates is drawn from the reading before it to the reading after it.
  const joined = (row) => row.map((value, index) => (isEstimate(index) ? value : isEstimate(index - 1) || isEstimate(index + 1) ? (sound[index] ?? held[index]) : null));
  const [lower, upper] = band ? bounds.map(joined) : bounds;
  const spelt = (index) => withBounds(values[index], bounds[0][index], bounds[1][index]);
  const suggested = rowOf(surroundings?.expected, surroundings?.first ?? 0, first, length);
  // Where the result has its own repair, that is what was expected.
  const expected = suggested.some((value, index) => value !== null && flagged[index] !== null && isEstimate(index)) ? [] : suggested;
  const bound = { ...NO_POINTS, width: 0, stroke: ink("band") };
  const ifAny = (row, line) => (row.some((value) => value !== null) ? [{ row, ...line }] : []);
  const ifThere = (row, text) => (index) => (row[index] === null ? null : text(row[index], index));
  const dots = (row) => ({ points: { show: false, size: 5, filter: (chart) => lone(chart, row) } });
  // In the order of drawing.
  return [
    { ...bound, row: upper, label: `${level}% interval`, class: band ? "band" : "unlisted", text: (index) => (band && isEstimate(index) ? spelt(index).slice(1).join(" to ") : null) },
    { ...bound, row: lower, class: "unlisted", text: () => null },
    { row: sound, label: "Reading", stroke: ink("reading"), width: 1.4, ...dots(sound), text: ifThere(sound, exact) },
    ...ifAny(held.map((value, index) => (held[index + 1] == null && first + index === heldAfter ? null : value)), {
      label: "Held, not read", stroke: ink("quiet"), dash: [1, 3], width: 1.4, ...NO_POINTS, text: (index) => (first + index > heldAfter && held[index] !== null ? exact(held[index]) : null),
    }),
    { row: joined(values), label: "Estimate", stroke: ink("estimate"), width: 1.8, dash: [3, 2], ...NO_POINTS, text: (index) => (isEstimate(index) ? spelt(index)[0] : null) },
    ...ifAny(expected, { label: "Expected", stroke: ink("other-0"), width: 2, dash: [3, 2], ...dots(expected), text: ifThere(expected, (value) => withBounds(value)[0]) }),
    ...ifAny(flagged, { isFlagged: true, label: "Flagged", class: "flag", stroke: ink("flag"), auto: false, paths: () => null, ...NO_POINTS, text: ifThere(flagged, (value, index) => `${exact(value)}, ${words(reasons[index])}`) }),
  ];
}

/** A value between two gaps has no line, so it gets a dot. */
function lone({ scales: { x } }, row) {
  const found = [];
  for (let index = Math.ceil(x.min); index <= x.max; index++) if (row[index] != null && row[index - 1] == null && row[index + 1] == null) found.push(index);
  return found;
}

/** Returns the smaller charts beneath, each as its title and its lines. */
export function stripsOf({ series, surroundings }, length) {
  const linesOf = (list, from, sharesScale, spell) =>
    list.map(({ name, values, words: categories }, place) => {
      const codes = categories ? [...new Set(values.filter((code) => code !== null))] : null;
      const own = rowOf(values, from, series.first, length);
      return {
        // A category's code may be any number, so its place among the others is drawn.
        row: codes ? own.map((code) => (code === null ? null : codes.indexOf(code))) : own,
        label: name,
        scale: sharesScale ? "y" : `own${place}`,
        stroke: ink(`other-${place % 3}`),
        dash: DASHES[place % DASHES.length],
        ...NO_POINTS,
        text: (index) => (own[index] === null ? null : codes ? (categories[own[index]] ?? `category ${codes.indexOf(own[index]) + 1}`) : spell(own[index])),
      };
    });
  return [
    { id: "peers", title: "Its peers, each on its own scale", lines: linesOf(surroundings?.peers ?? [], surroundings?.first, false, exact) },
    { id: "drivers", title: "Covariates, each on its own scale", lines: linesOf(series.covariates, series.first, false, exact) },
    { id: "effects", title: "Each covariate's part in the estimate", lines: linesOf(series.effects, series.origin, true, (value) => withBounds(value)[0]) },
  ].filter(({ lines }) => lines.length);
}
