// The card that shows one job's result or one stream.

import { call } from "./api.js";
import { clear, zoom } from "./chart.js";
import { byId, element, listFigures } from "./dom.js";
import { guarded, listWarnings, showStatus } from "./notices.js";

const OPENING_STEPS = 400;
let subject = null;

export const rounded = (number) => Number(number.toPrecision(3));
export const isShown = (one) => subject === one;
export const shown = () => subject;

/** Clears the card for a subject, which has a `file` name, a `path` to download and `loadSeries`. */
export function open(next, status) {
  subject = next;
  clear();
  for (const id of ["error", "preview", "result", "gaps", "faults"]) byId(id).hidden = true;
  byId("series").replaceChildren();
  showStatus(status);
  return next;
}

export function describe(figures, warnings, names, follow) {
  listFigures(byId("figures"), figures);
  listWarnings(byId("warnings"), warnings, follow);
  // Replacing the options would close the list under the pointer.
  const { options } = byId("series");
  if (options.length !== names.length || names.some((name, row) => options[row].value !== name)) {
    byId("series").replaceChildren(...names.map((name) => new Option(name, name)));
  }
  byId("result").hidden = false;
}

export const zoomToEnd = (steps) => zoom(steps - OPENING_STEPS, steps);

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
byId("downloads").onclick = guarded(download);
