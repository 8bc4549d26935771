// What is painted under and over a series' lines: events, the chosen span, flags and limits.

import { exact } from "../format.js";
import { UNFLAGGED } from "./lines.js";
import { colour } from "./palette.js";

// A marker such as -9999 or a far limit must not flatten the series. They stretch the axis by at
// most this many times the series' own range.
const REACH = 2;

function* inView({ min, max }, row = []) {
  for (let index = Math.ceil(min); index <= max; index++) if (row[index] != null) yield [index, row[index]];
}

/** `view` has the `min` and `max` of the indexes, which the chart itself does not yet know here. */
export function rangeWith(view, low, high, flagged, crossings) {
  const reach = low === null ? Infinity : REACH * (high - low) || Infinity;
  let [least, most] = [low ?? Infinity, high ?? -Infinity];
  for (const value of [...[...inView(view, flagged)].map((pair) => pair[1]), ...crossings.map(({ threshold }) => threshold)]) {
    least = Math.min(least, Math.max(value, low - reach));
    most = Math.max(most, Math.min(value, high + reach));
  }
  if (least > most) return [0, 1];
  const padding = Math.max(most - least, Math.abs(most) * 1e-9) * 0.07 || 1;
  return [least - padding, most + padding];
}

/** Returns the left edge and the width of some indexes, or null if they are out of view. */
function across(chart, first, last) {
  const { min, max } = chart.scales.x;
  if (last < min || first > max) return null;
  const [left, right] = [Math.max(first - 0.5, min), Math.min(last + 0.5, max)].map((index) => chart.valToPos(index, "x", true));
  return [left, Math.max(right - left, 2)];
}

const heightOf = (chart, value) => chart.valToPos(Math.max(chart.scales.y.min, Math.min(value, chart.scales.y.max)), "y", true);

export function shadeEvents(chart, { events, first }) {
  const { ctx: pen, bbox } = chart;
  const [ofFaults, ofOthers] = [colour("flag-shade"), colour("page")];
  pen.save();
  for (const event of events) {
    const place = across(chart, event.first - first, event.last - first);
    pen.fillStyle = UNFLAGGED.includes(event.reason) ? ofOthers : ofFaults;
    if (place) pen.fillRect(place[0], bbox.top, place[1], bbox.height);
  }
  pen.restore();
}

export function frameSpan(chart, span, first) {
  const { ctx: pen, bbox } = chart;
  const place = span && across(chart, span[0] - first, span[1] - first);
  if (!place) return;
  pen.save();
  Object.assign(pen, { strokeStyle: colour("text"), lineWidth: devicePixelRatio });
  pen.setLineDash([]);
  pen.strokeRect(place[0], bbox.top, place[1], bbox.height);
  pen.restore();
}

/** A reading beyond the axis is marked at its edge. */
export function markFlags(chart, flagged) {
  const { ctx: pen } = chart;
  const radius = 2.5 * devicePixelRatio;
  pen.save();
  pen.fillStyle = colour("flag");
  for (const [index, value] of inView(chart.scales.x, flagged)) pen.fillRect(chart.valToPos(index, "x", true) - radius, heightOf(chart, value) - radius, 2 * radius, 2 * radius);
  pen.restore();
}

/** Each limit is a line, with a ring where passing it becomes as likely as not. */
export function drawLimits(chart, { crossings, origin, first }) {
  const { ctx: pen, bbox, scales } = chart;
  const unit = devicePixelRatio;
  pen.save();
  Object.assign(pen, { strokeStyle: colour("alarm"), fillStyle: colour("alarm"), lineWidth: 1.5 * unit, font: `${12 * unit}px system-ui, sans-serif`, textAlign: "left" });
  for (const { side, threshold, step } of crossings) {
    const [y, isBeyond] = [heightOf(chart, threshold), threshold < scales.y.min || threshold > scales.y.max];
    pen.setLineDash(isBeyond ? [unit, 5 * unit] : []);
    pen.stroke(new Path2D(`M${bbox.left} ${y} h${bbox.width}`));
    pen.textBaseline = y < bbox.top + 20 * unit ? "top" : "bottom";
    pen.fillText(`${side} ${exact(threshold)}${isBeyond ? ", off the chart" : ""}`, bbox.left + 4 * unit, y + (pen.textBaseline === "top" ? 3 : -2) * unit);
    const index = origin + step - first;
    if (step === null || index < scales.x.min || index > scales.x.max) continue;
    pen.setLineDash([]);
    pen.beginPath();
    pen.arc(chart.valToPos(index, "x", true), y, 5 * unit, 0, 2 * Math.PI);
    pen.stroke();
  }
  pen.restore();
}
