// The recent jobs, and the one that is being watched.

import { call, json } from "./api.js";
import { centreOn, plot, zoom } from "./chart.js";
import { byId, element, pause, percent, tableRow } from "./dom.js";
import { drawMap } from "./map.js";
import { guarded, showStatus } from "./notices.js";
import { describe, isShown, open, rounded, shown, zoomToEnd } from "./result.js";
import { nameOf } from "./ticks.js";

const POLL_MS = 250;
const STEPS_AROUND = 48;
const DONE = { impute: "Imputed", forecast: "Forecast", check: "Checked, and repaired" };

/** `follow` carries out the result's advice, if the job's file is still at hand. */
export async function watchJob(id, follow) {
  const subject = open({ id, path: `jobs/${id}/result`, file: `latc-${id.slice(0, 8)}` }, "Opening…");
  byId("output").scrollIntoView({ block: "nearest" });
  let status = null;
  while (true) {
    const job = await json(`jobs/${id}`).catch((error) => {
      // The job outlives a restart of the service, so the wait should too.
      if (error.status && error.status !== 503) throw error;
      return { status: "waiting for the service", progress: 0 };
    });
    if (!isShown(subject)) return;
    if (job.status !== status) listJobs().catch(() => {});
    status = job.status;
    if (job.input?.file) subject.file = `${job.input.file.replace(/\.\w+$/, "")}-${job.kind}`;
    if (status === "succeeded") return showResult(subject, job.kind, follow);
    if (status === "failed") throw { status: 409, message: job.error.message };
    if (status === "canceled") return showStatus("Canceled.");
    showStatus(`${status[0].toUpperCase()}${status.slice(1)}…`, job);
    await pause(POLL_MS);
  }
}

async function showResult(subject, kind, follow) {
  const overview = await json(`_page/jobs/${subject.id}`);
  if (!isShown(subject)) return;
  const { model, warnings, series, steps, timestamps, faults } = overview;
  const figures = figuresOf(overview);
  describe(figures, warnings, series, follow);
  subject.steps = steps;
  if (kind === "forecast") zoomToEnd(overview.end);
  byId("gaps").hidden = false;
  byId("gaps-title").textContent = `${faults ? "Gaps and flags" : "Gaps"} in the input, series by time`;
  byId("map").ariaLabel = `Map of the gaps: ${figures.Gaps} of all cells`;
  drawMap(byId("map"), overview.gapMap, faults?.map);
  subject.loadSeries = async () => {
    const row = byId("series").selectedIndex;
    const loaded = await json(`_page/jobs/${subject.id}/${row}`);
    if (isShown(subject) && byId("series").selectedIndex === row) plot(series[row], { ...loaded, timestamps });
  };
  if (faults?.events.length) {
    listEvents(subject, faults, timestamps);
    byId("series").value = faults.events[0].series;
  }
  await subject.loadSeries();
  if (!isShown(subject)) return;
  const done = kind === "check" && !faults.readings ? "Checked" : `${DONE[kind]} by ${model.method}`;
  showStatus(`${done} in ${model.seconds.toFixed(1)} s.`);
}

function figuresOf({ model, validation, series, steps, gaps, faults }) {
  const figures = {
    "Series × steps": `${series.length} × ${steps.toLocaleString()}`,
    Gaps: percent(gaps, steps * series.length),
    Season: model.season ? `${model.season} steps` : "none",
  };
  if (faults) figures["Flagged readings"] = faults.readings ? faults.readings.toLocaleString() : "none";
  if (validation) {
    figures["Validation error (MAE)"] = rounded(validation.mae);
    figures[`Baseline (${validation.baseline.method})`] = rounded(validation.baseline.mae);
  }
  for (const [name, { gain, used }] of Object.entries(model.covariates ?? {})) {
    figures[`Gain from ${name}`] = used ? percent(gain, 1) : "none, so dropped";
  }
  return figures;
}

function listEvents(subject, { events, readings }, timestamps) {
  byId("faults").hidden = false;
  const listed = events.reduce((sum, event) => sum + event.last_step + 1 - event.first_step, 0);
  byId("faults-title").textContent = listed < readings ? `The ${events.length} gravest faults` : "Faults, the gravest first";
  byId("events").replaceChildren(
    ...events.map(({ series, first_step: first, last_step: last, reason }) => {
      const button = element("button", series);
      button.onclick = guarded(async () => {
        byId("series").value = series;
        const margin = Math.max(STEPS_AROUND, last - first);
        zoom(first - margin, last + margin);
        await subject.loadSeries();
        byId("chart").scrollIntoView({ block: "nearest" });
      });
      return tableRow(button, reason.replaceAll("_", " "), nameOf(timestamps, first), (last + 1 - first).toLocaleString());
    }),
  );
}

function sizeOf(bytes) {
  const power = Math.min(2, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${rounded(bytes / 1000 ** power)} ${["bytes", "kB", "MB"][power]}`;
}

export async function listJobs() {
  const { jobs } = await json("jobs?limit=8");
  byId("jobs").replaceChildren(
    ...jobs.map(({ id, kind, status, input, created_at }) => {
      const time = new Date(created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
      const size = input && `${input.series.toLocaleString()} × ${input.steps.toLocaleString()} · ${sizeOf(input.bytes)}`;
      const lines = [element("strong", input?.file ?? "Unnamed data"), size, `${kind} · ${status}`, time];
      const button = element("button", ...lines.filter(Boolean).map((line) => element("span", line)));
      button.onclick = guarded(() => watchJob(id));
      return element("li", button);
    }),
  );
}

byId("cancel").onclick = guarded(() => call(`jobs/${shown().id}/cancel`, { method: "POST" }));
byId("map").onclick = guarded(async ({ offsetX, offsetY, target }) => {
  const [subject, count] = [shown(), byId("series").length];
  byId("series").selectedIndex = Math.min(count - 1, Math.floor((offsetY / target.clientHeight) * count));
  await subject.loadSeries();
  if (isShown(subject)) centreOn((subject.steps * offsetX) / target.clientWidth);
});
