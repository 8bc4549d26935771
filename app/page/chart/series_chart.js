// <series-chart>: one series on uPlot, with its peers and covariates beneath it on the same axis.
// It draws what it is `shown`. It asks for changes by the events "zoom", "select" and "choose", whose
// detail is two steps.

import { exact, stepName } from "../format.js";
import { followFingers } from "./fingers.js";
import { seriesLines, stripsOf } from "./lines.js";
import { drawLimits, frameSpan, markFlags, rangeWith, shadeEvents } from "./overlays.js";
import { colour, darkMode } from "./palette.js";
import { ticks } from "./ticks.js";

const { uPlot } = globalThis;
const HEIGHT = { series: 300, strip: 100 };
const AXIS_PIXELS = { least: 52, aCharacter: 7.5 };
const LEAST_DRAG_PIXELS = 6;
const CONTENT = ["series", "timestamps", "surroundings", "heldAfter"];
const tickText = (value) => (value && (Math.abs(value) >= 1e10 || Math.abs(value) < 1e-6) ? Number(value.toPrecision(10)).toExponential() : exact(Number(value.toPrecision(12))));

class SeriesChart extends HTMLElement {
  #shown = null;
  #drawn = null;
  #charts = [];
  #lines = [];
  #isDragging = false;
  /** The step that the keyboard has reached, and the one at which Shift was first held. */
  #cursor = null;
  #anchor = null;
  #spoken = Object.assign(document.createElement("p"), { className: "unseen", ariaLive: "polite" });
  #resizing = new ResizeObserver(() => this.#charts.forEach((chart) => this.clientWidth && chart.setSize({ width: this.clientWidth, height: chart.height })));
  #repaint = () => this.#charts.forEach((chart) => chart.redraw(false, true));
  #release = () => setTimeout(() => (this.#isDragging = false));

  /** `shown` has the CONTENT, and in steps its `end`, the `range` in view and the chosen `span`. */
  set shown(shown) {
    this.#shown = shown;
    if (this.isConnected) this.#draw();
  }

  connectedCallback() {
    this.onkeydown = this.#onKey;
    this.onpointerdown = () => (this.#isDragging = true);
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, this.#release);
    this.#resizing.observe(this);
    darkMode.addEventListener("change", this.#repaint);
    this.#draw();
  }

  disconnectedCallback() {
    for (const type of ["pointerup", "pointercancel"]) removeEventListener(type, this.#release);
    this.#resizing.disconnect();
    darkMode.removeEventListener("change", this.#repaint);
    this.#clear();
  }

  get #view() {
    const [min, max] = this.#shown.range.map((step) => step - this.#shown.series.first);
    return { min, max };
  }

  #clear() {
    for (const chart of this.#charts) chart.destroy();
    [this.#charts, this.#drawn] = [[], null];
    this.replaceChildren();
  }

  #draw() {
    const [shown, drawn] = [this.#shown, this.#drawn];
    const isNew = !drawn || CONTENT.some((name) => shown[name] !== drawn[name]);
    // New readings wait for the end of a drag.
    if (isNew && drawn && this.#isDragging) return;
    if (!isNew && `${shown.range} ${shown.span}` === `${drawn.range} ${drawn.span}`) return;
    if (isNew) this.#build();
    this.#drawn = shown;
    for (const chart of this.#charts) chart.batch(() => chart.setScale("x", this.#view));
    if (this.#cursor !== null && this.matches(":focus")) this.#showCursor();
  }

  #build() {
    // The page must not jump while the charts are gone.
    this.style.minHeight = `${this.offsetHeight}px`;
    this.#clear();
    const { series, end } = this.#shown;
    const length = end + 1 - series.first;
    const [lines, strips] = [seriesLines(this.#shown, length), stripsOf(this.#shown, length)];
    const flagged = lines.find((line) => line.isFlagged)?.row;
    const most = lines[2].row.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0);
    const axisWidth = Math.max(AXIS_PIXELS.least, AXIS_PIXELS.aCharacter * Math.min(String(Math.round(most)).length + 5, 14));
    this.#lines = [...lines, ...strips.flatMap((strip) => strip.lines)];
    this.#add("series", lines, axisWidth, {
      bands: [{ series: [1, 2], fill: () => colour("band") }],
      scales: { y: { range: (_, low, high) => rangeWith(this.#view, low, high, flagged, series.crossings) } },
      hooks: { drawClear: [(chart) => shadeEvents(chart, series)], draw: [(chart) => markFlags(chart, flagged), (chart) => drawLimits(chart, series)] },
    });
    for (const { id, title, lines: own } of strips) {
      this.append(Object.assign(document.createElement("h3"), { textContent: title }));
      this.#add(id, own, axisWidth, {});
    }
    this.append(this.#spoken);
    this.style.minHeight = "";
  }

  #add(id, lines, axisWidth, { scales, hooks = {}, bands = [] }) {
    const { timestamps, series } = this.#shown;
    const isMain = id === "series";
    const axis = { stroke: () => colour("quiet"), grid: { stroke: () => colour("rule"), width: 1 }, ticks: { show: false }, font: "12px system-ui, sans-serif" };
    const legend = (text) => (_, __, ___, index) => (index == null ? "–" : (text(index) ?? "–"));
    const options = {
      id: isMain ? null : id,
      width: this.clientWidth,
      height: HEIGHT[isMain ? "series" : "strip"],
      padding: [8, 32, 0, 0],
      series: [{ label: "At", class: isMain ? "at" : "unlisted", value: legend((index) => stepName(timestamps, index)) }, ...lines.map(({ row, text, ...line }) => ({ ...line, value: legend(text) }))],
      bands,
      scales: { x: { time: false }, ...scales },
      axes: [
        { ...axis, ...ticks(timestamps), ...(isMain ? { size: 40 } : { size: 6, values: () => [] }) },
        { ...axis, scale: lines[0].scale ?? "y", size: axisWidth, values: (_, values) => values.map((value) => (lines[0].scale?.startsWith("own") ? "" : tickText(value))) },
      ],
      cursor: {
        y: false,
        sync: { key: "steps", setSeries: false, filters: { pub: (type) => type === "mousemove" } },
        drag: { setScale: false },
        bind: { dblclick: () => () => this.#ask("zoom", [-Infinity, Infinity]) },
      },
      hooks: { ...hooks, draw: [...(hooks.draw ?? []), (chart) => frameSpan(chart, this.#shown.span, series.first)], setSelect: [(chart) => this.#onSelect(chart, series.first)] },
    };
    const chart = new uPlot(options, [[...lines[0].row.keys()], ...lines.map(({ row }) => row)], this);
    followFingers(chart);
    this.#charts.push(chart);
  }

  #ask(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }

  #onSelect(chart, first) {
    const { left, width } = chart.select;
    chart.setSelect({ width: 0, height: 0 }, false);
    if (width >= LEAST_DRAG_PIXELS) this.#ask("select", [left, left + width].map((place) => first + Math.round(chart.posToVal(place, "x"))));
  }

  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { range: [min, max], series: { first }, end } = this.#shown;
    const width = max - min;
    const at = this.#cursor >= min && this.#cursor <= max && this.#cursor !== null ? this.#cursor : Math.round((min + max) / 2);
    const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    const leap = Math.ceil(width / 4);
    const target = { ArrowLeft: at - 1, ArrowRight: at + 1, PageUp: at - leap, PageDown: at + leap, Home: first, End: end, Enter: at }[event.key];
    if (!factor && target === undefined) return;
    event.preventDefault();
    if (factor) return this.#ask("zoom", [at - (at - min) * factor, at + (max - at) * factor]);
    this.#cursor = Math.max(first, Math.min(target, end));
    this.#anchor = event.shiftKey ? (this.#anchor ?? at) : null;
    const shift = Math.max(this.#cursor - max, 0) + Math.min(this.#cursor - min, 0);
    if (shift) this.#ask("zoom", [min + shift, max + shift]);
    if (event.shiftKey || event.key === "Enter") this.#ask("choose", [this.#anchor ?? at, this.#cursor].sort((a, b) => a - b));
    this.#showCursor();
  }

  #showCursor() {
    const index = this.#cursor - this.#drawn.series.first;
    for (const chart of this.#charts) chart.setCursor({ left: chart.valToPos(index, "x"), top: 0 });
    const values = this.#lines.filter((line) => line.text(index) != null).map((line) => `${line.label} ${line.text(index)}`);
    this.#spoken.textContent = `${stepName(this.#drawn.timestamps, index)}: ${values.join(", ") || "no reading"}`;
  }
}

customElements.define("series-chart", SeriesChart);
