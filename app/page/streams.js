// The list of streams, and the one that is followed live.

import { json } from "./api.js";
import { plot } from "./chart.js";
import { byId, element, pause } from "./dom.js";
import { guarded, showStatus } from "./notices.js";
import { describe, isShown, open, rounded, zoomToEnd } from "./result.js";

const LIST_MS = 5000;
const FOLLOW_MS = 2000;
const WAITING = { empty: "Waiting for readings…", fitting: "Waiting for the first fit…" };
let listed = null;

export async function listStreams() {
  const { streams } = await json("streams");
  const titles = streams.map(({ name, state, n_series }) => `${name} · ${n_series.toLocaleString()} series · ${state}`);
  // New buttons would take the keyboard's focus away.
  if (listed === (listed = titles.join("\n"))) return;
  byId("streams").replaceChildren(
    ...streams.map(({ name }, index) => {
      const button = element("button", titles[index]);
      button.onclick = guarded(() => follow(name));
      return element("li", button);
    }),
  );
}

async function follow(name) {
  const path = `streams/${encodeURIComponent(name)}`;
  const subject = open({ path: `${path}/forecast`, file: name, status: null }, "Opening…");
  subject.loadSeries = () => refresh(subject, path);
  byId("output").scrollIntoView({ block: "nearest" });
  while (isShown(subject)) {
    try {
      if (!document.hidden) await poll(subject, path);
    } catch (error) {
      if (!isShown(subject)) return;
      if (error.status && ![409, 503].includes(error.status)) throw error;
      subject.status = null;
      showStatus(error.status === 409 ? error.message : "Waiting for the service…");
    }
    await pause(FOLLOW_MS);
  }
}

async function poll(subject, path) {
  const status = await json(path);
  if (!isShown(subject) || JSON.stringify(status) === JSON.stringify(subject.status)) return;
  subject.status = status;
  if (status.state !== "ready") return showStatus(WAITING[status.state] ?? status.error.message);
  await refresh(subject, path);
}

async function refresh(subject, path) {
  const [wanted, { status }] = [byId("series").value, subject];
  const loaded = await json(`_page/${path}?${new URLSearchParams({ series: wanted })}`);
  if (!isShown(subject) || !status || byId("series").value !== wanted) return;
  describe(figuresOf(status), loaded.warnings, loaded.series);
  byId("series").value = loaded.name;
  if (!wanted) zoomToEnd(loaded.timestamps.length);
  plot(loaded.name, loaded);
  showStatus(`Following ${status.name} live.`);
}

function figuresOf({ n_series, n_readings, freq, last, last_fit, live }) {
  const figures = {
    Series: n_series.toLocaleString(),
    Readings: n_readings.toLocaleString(),
    Step: freq,
    "Last step": last.replace("T", " "),
    "Last fit": new Date(last_fit.finished_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" }),
  };
  if (!live) return figures;
  figures["Live error (MAE)"] = rounded(live.mae);
  if (live.baseline.mae !== null) figures[`Baseline (${live.baseline.method})`] = rounded(live.baseline.mae);
  for (const [level, share] of Object.entries(live.coverage)) {
    figures[`Within the ${level}% interval`] = `${share.toFixed(1)}%`;
  }
  return figures;
}

setInterval(() => document.hidden || listStreams().catch(() => {}), LIST_MS);
