// The card that shows one job's result or one stream.

import { call } from "./api.js";
import { drawSeries } from "./charts.js";
import { byId, element, guarded, showStatus } from "./dom.js";

const FEWEST_STEPS = 24;
const OPENING_STEPS = 400;
let subject = null;
let drawn = null;

export const rounded = (number) => Number(number.toPrecision(3));
export const isShown = (one) => subject === one;
export const shown = () => subject;

/** Clears the card for a subject, which has a `file` name, a `path` to download and `loadSeries`. */
export function open(next, status) {
  subject = next;
  drawn = null;
  byId("error").hidden = byId("result").hidden = byId("gaps").hidden = true;
  byId("series").replaceChildren();
  showStatus(status);
  return next;
}

export function describe(figures, warnings, names) {
  byId("figures").replaceChildren(
    ...Object.entries(figures).map(([name, value]) => element("div", element("dt", name), element("dd", value))),
  );
  byId("warnings").replaceChildren(
    ...warnings.map(({ message, series }) => {
      const listed = series.slice(0, 5).join(", ") + (series.length > 5 ? ` and ${series.length - 5} more` : "");
      return element("li", series.length ? `${message} (${listed})` : message);
    }),
  );
  // Replacing the options would close the list under the pointer.
  const { options } = byId("series");
  if (options.length !== names.length || names.some((name, row) => options[row].value !== name)) {
    byId("series").replaceChildren(...names.map((name) => new Option(name, name)));
  }
  byId("result").hidden = false;
}

/** Zooms to the last few hundred of so many steps, or out to all of them. */
export function zoomToEnd(steps, isWhole) {
  const share = Math.log(steps / Math.min(steps, OPENING_STEPS)) / Math.log(steps / FEWEST_STEPS);
  byId("zoom").value = isWhole && steps <= 2 * OPENING_STEPS ? 0 : 100 * share || 0;
  byId("position").value = 1000;
}

export function plot(name, series, timestamps) {
  drawn = { series, timestamps };
  byId("chart").ariaLabel = `Readings and estimates of ${name}`;
  byId("band-name").textContent = `${series.level}% interval`;
  byId("band-name").hidden = !series.band;
  draw();
}

function draw() {
  if (!drawn) return;
  const { series, timestamps } = drawn;
  const total = series.offset + series.values.length;
  const count = Math.round(total * Math.min(1, FEWEST_STEPS / total) ** (byId("zoom").value / 100));
  const from = Math.round(((total - count) * byId("position").value) / 1000);
  const hasSeconds = timestamps?.slice(0, 2).some((time) => /T.{5}:(?!00)/.test(time));
  const label = (step) => String(timestamps?.[step] ?? step).replace(hasSeconds ? /T(.{8}).*/ : /T(.{5}).*/, " $1");
  drawSeries(byId("chart"), series, from, from + count - 1, label);
}

async function download({ target }) {
  if (!target.dataset.type) return;
  const { path, file } = subject;
  const response = await call(path, { headers: { Accept: target.dataset.type } });
  const link = element("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = `${file}.${target.dataset.ending}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

byId("series").onchange = guarded(() => subject.loadSeries());
byId("zoom").oninput = byId("position").oninput = draw;
byId("downloads").onclick = guarded(download);
new ResizeObserver(draw).observe(byId("chart"));
