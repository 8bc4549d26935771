// One series on uPlot, with its covariates beneath it on the same time axis.

import { byId, colour } from "./dom.js";
import { nameOf, ticks } from "./ticks.js";

const { uPlot } = globalThis;
const FEWEST_STEPS = 4;
const AXIS_PIXELS = 62;
const HEIGHT = { chart: 300, drivers: 110 };
const DRIVER_DASHES = [[], [6, 3], [2, 2]];
// A marker such as -9999 must not flatten the series, so flags stretch the axis only this far.
const FLAG_REACH = 1;

let charts = [];
let drawn = null;
let range = null;

const shortly = (value) => (value == null ? "–" : String(Number(value.toPrecision(6))));
const ink = (name) => () => colour(name);
const lastStep = () => drawn.offset + drawn.values.length - 1;

/** Shows steps `from` to `to`, now or once there is a series. Left out, it shows all. */
export function zoom(from, to) {
  range = from === undefined ? null : [from, to];
  if (!drawn) return;
  const width = Math.min(Math.max(range ? to - from : Infinity, FEWEST_STEPS), Math.max(lastStep(), 1));
  const min = Math.max(0, Math.min(range ? (from + to - width) / 2 : 0, lastStep() - width));
  range = [min, min + width];
  for (const chart of charts) chart.setScale("x", { min, max: min + width });
  byId("span").textContent = `${nameOf(drawn.timestamps, Math.ceil(min))} to ${nameOf(drawn.timestamps, Math.floor(min + width))}`;
  byId("whole").disabled = width >= lastStep();
}

export const centreOn = (step) => zoom(step - (range[1] - range[0]) / 2, step + (range[1] - range[0]) / 2);

export function clear() {
  for (const chart of charts) chart.destroy();
  [charts, drawn, range] = [[], null, null];
}

/** Draws a series in place of the last, and keeps the zoom. A zoom on the end follows the end. */
export function plot(name, series) {
  const shift = drawn && range[1] >= lastStep() && range[0] > 0 ? series.offset - drawn.offset : 0;
  const kept = range?.map((step) => step + shift) ?? [];
  clear();
  drawn = series;
  byId("chart").ariaLabel = `Readings and estimates of ${name}. Plus and minus zoom, and the arrows move.`;
  charts = [seriesChart(series)];
  byId("drivers-part").hidden = !series.covariates.length;
  if (series.covariates.length) charts.push(driversChart(series));
  zoom(...kept);
}

function seriesChart({ readings, values, band, offset, level, events, timestamps }) {
  const steps = [...Array(lastStep() + 1).keys()];
  const reasons = [];
  // The readings of these are kept, so they are drawn as sound.
  for (const event of events.filter(({ reason }) => !["change", "imbalance"].includes(reason))) {
    for (let step = event.first_step; step <= event.last_step; step++) reasons[step] = event.reason;
  }
  const sound = steps.map((step) => (reasons[step] ? null : (readings[step] ?? null)));
  const flagged = steps.map((step) => (reasons[step] ? readings[step] : null));
  const isEstimate = (step) => sound[step] === null && values[step - offset] != null;
  // A run of estimates is drawn from the reading before it to the reading after it.
  const joined = (row) =>
    steps.map((step) => (isEstimate(step) ? row[step - offset] : isEstimate(step - 1) || isEstimate(step + 1) ? sound[step] : null));
  const estimates = joined(values);
  const [lower, upper] = band?.map(joined) ?? [0, 1].map(() => steps.map(() => null));
  const ifEstimate = (text) => (_, __, ___, step) => (step !== null && isEstimate(step) ? text(step) : "–");
  // A reading between two gaps has no line, so it gets a dot.
  const lone = (chart) =>
    [...inView(chart, sound)].map(([step]) => step).filter((step) => sound[step - 1] == null && sound[step + 1] == null);
  const noPoints = { points: { show: false } };
  const bound = { ...noPoints, width: 0, stroke: ink("band") };
  // In the order of drawing.
  const series = [
    {
      ...bound,
      label: `${level}% interval`,
      class: band ? "band" : "unlisted",
      value: ifEstimate((step) => `${shortly(lower[step])} to ${shortly(upper[step])}`),
    },
    { ...bound, class: "unlisted" },
    {
      label: "Reading",
      stroke: ink("reading"),
      width: 1.4,
      points: { show: false, size: 3, filter: lone },
      value: (_, value) => shortly(value),
    },
    {
      label: "Estimate",
      stroke: ink("estimate"),
      width: 1.8,
      dash: [3, 2],
      ...noPoints,
      value: ifEstimate((step) => shortly(estimates[step])),
    },
    {
      label: "Flagged",
      class: events.length ? "flag" : "unlisted",
      stroke: ink("flag"),
      auto: false,
      paths: () => null,
      ...noPoints,
      value: (_, value, __, step) => (value == null ? "–" : `${shortly(value)}, ${reasons[step].replaceAll("_", " ")}`),
    },
  ];
  return build("chart", timestamps, series, [steps, upper, lower, sound, estimates, flagged], {
    bands: [{ series: [1, 2], fill: ink("band") }],
    scales: { y: { range: (chart, low, high) => withFlags(chart, low, high, flagged) } },
    hooks: { drawAxes: [(chart) => shadeFlags(chart, events)], draw: [(chart) => markFlags(chart, flagged)] },
  });
}

function driversChart({ covariates, timestamps }) {
  const steps = [...Array(lastStep() + 1).keys()];
  // Each has its own unit, so each has its own scale, and the legend gives the values.
  const series = covariates.map(({ name }, index) => ({
    label: name,
    scale: index ? `y${index}` : "y",
    stroke: ink(`driver-${index % 2}`),
    dash: DRIVER_DASHES[index % DRIVER_DASHES.length],
    points: { show: false },
    value: (_, value) => shortly(value),
  }));
  const rows = covariates.map(({ values }) => steps.map((step) => values[step] ?? null));
  return build("drivers", timestamps, series, [steps, ...rows], {});
}

function build(id, timestamps, series, data, { scales, hooks, bands = [] }) {
  const axis = { stroke: ink("quiet"), grid: { stroke: ink("rule"), width: 1 }, ticks: { show: false }, font: "12px system-ui, sans-serif" };
  const isMain = id === "chart";
  const chart = new uPlot(
    {
      width: byId(id).clientWidth,
      height: HEIGHT[id],
      padding: [8, 12, 0, 0],
      series: [{ label: "At", class: isMain ? "at" : "unlisted", value: (_, step) => (step == null ? "–" : nameOf(timestamps, step)) }, ...series],
      bands,
      scales: { x: { time: false }, ...scales },
      axes: [
        { ...axis, ...ticks(timestamps), ...(isMain ? { size: 40 } : { size: 6, values: () => [] }) },
        { ...axis, size: AXIS_PIXELS, values: (_, values) => values.map((value) => (Math.abs(value) >= 1e7 ? value.toExponential(1) : shortly(value))) },
      ],
      cursor: {
        y: false,
        sync: { key: "steps", setSeries: false, filters: { pub: (type) => type === "mousemove" } },
        drag: { setScale: false },
        bind: { dblclick: () => () => zoom() },
      },
      hooks: { ...hooks, setSelect: [zoomToSelection] },
    },
    data,
    byId(id),
  );
  followFingers(chart);
  return chart;
}

function zoomToSelection(chart) {
  const { left, width } = chart.select;
  chart.setSelect({ width: 0, height: 0 }, false);
  if (width > 3) zoom(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
}

/** uPlot knows only the mouse. A tap shows the values, and a drag zooms. */
function followFingers(chart) {
  let start = null;
  const place = (event) => Math.max(0, Math.min(event.clientX - chart.over.getBoundingClientRect().left, chart.over.clientWidth));
  const selection = (event) => ({ left: Math.min(start, place(event)), width: Math.abs(place(event) - start), top: 0, height: chart.over.clientHeight });
  const on = (type, action) => chart.over.addEventListener(type, (event) => event.pointerType === "touch" && action(event));
  on("pointerdown", (event) => {
    // The mouse events that a tap is turned into would take the values away again.
    event.preventDefault();
    start = place(event);
    chart.setCursor({ left: start, top: 0 }, true, true);
  });
  on("pointermove", (event) => chart.setSelect(selection(event), false));
  on("pointerup", (event) => chart.setSelect(selection(event)));
  on("pointercancel", () => chart.setSelect({ width: 0, height: 0 }, false));
}

function* inView(chart, row) {
  const { min, max } = chart.scales.x;
  for (let step = Math.ceil(min); step <= max; step++) if (row[step] != null) yield [step, row[step]];
}

function withFlags(chart, low, high, flagged) {
  const reach = low === null ? Infinity : FLAG_REACH * (high - low) || Infinity;
  let [least, most] = [low ?? Infinity, high ?? -Infinity];
  for (const [, value] of inView(chart, flagged)) {
    least = Math.min(least, Math.max(value, low - reach));
    most = Math.max(most, Math.min(value, high + reach));
  }
  if (least > most) return [0, 1];
  const padding = Math.max(most - least, Math.abs(most) * 1e-4) * 0.05 || 1;
  return [least - padding, most + padding];
}

function shadeFlags(chart, events) {
  const { ctx: pen, bbox, scales } = chart;
  if (!chart.series.at(-1).show) return;
  pen.save();
  pen.fillStyle = colour("flag-shade");
  for (const { first_step: first, last_step: last } of events) {
    if (last < scales.x.min || first > scales.x.max) continue;
    const [left, right] = [Math.max(first - 0.5, scales.x.min), Math.min(last + 0.5, scales.x.max)].map((step) => chart.valToPos(step, "x", true));
    pen.fillRect(left, bbox.top, Math.max(right - left, 2), bbox.height);
  }
  pen.restore();
}

/** A reading beyond the axis is marked at its edge. */
function markFlags(chart, flagged) {
  const { ctx: pen, scales } = chart;
  const radius = 2.5 * devicePixelRatio;
  if (!chart.series.at(-1).show) return;
  pen.save();
  pen.fillStyle = colour("flag");
  for (const [step, value] of inView(chart, flagged)) {
    const y = chart.valToPos(Math.max(scales.y.min, Math.min(value, scales.y.max)), "y", true);
    pen.fillRect(chart.valToPos(step, "x", true) - radius, y - radius, 2 * radius, 2 * radius);
  }
  pen.restore();
}

byId("whole").onclick = () => zoom();
byId("chart").onkeydown = (event) => {
  const moves = { "+": [1, -1], "=": [1, -1], "-": [-2, 2], ArrowLeft: [-1, -1], ArrowRight: [1, 1] }[event.key];
  if (!moves || !drawn || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  zoom(...range.map((step, end) => step + (moves[end] * (range[1] - range[0])) / 4));
};
new ResizeObserver(([{ contentRect }]) => {
  for (const chart of charts) chart.setSize({ width: contentRect.width || chart.width, height: chart.height });
}).observe(byId("chart"));
matchMedia("(prefers-color-scheme: dark)").onchange = () => charts.forEach((chart) => chart.redraw());
