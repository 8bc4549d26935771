// The recent jobs, and the one that is being watched.

import { call, json } from "./api.js";
import { drawGaps } from "./charts.js";
import { byId, element, guarded, pause, showStatus } from "./dom.js";
import { describe, isShown, open, plot, rounded, shown, zoomToEnd } from "./result.js";

const POLL_MS = 250;

export async function watchJob(id) {
  const subject = open({ id, path: `jobs/${id}/result`, file: `latc-${id.slice(0, 8)}` }, "Opening…");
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
    if (status === "succeeded") return showResult(subject, job.kind);
    if (status === "failed") throw { status: 409, message: job.error.message };
    if (status === "canceled") return showStatus("Canceled.");
    showStatus(`${status[0].toUpperCase()}${status.slice(1)}…`, job);
    await pause(POLL_MS);
  }
}

async function showResult(subject, kind) {
  const overview = await json(`_page/jobs/${subject.id}`);
  if (!isShown(subject)) return;
  const { model, validation, warnings, series, steps, gaps } = overview;
  const figures = {
    "Series × steps": `${series.length} × ${steps.toLocaleString()}`,
    Gaps: `${((100 * gaps) / steps / series.length).toFixed(1)}%`,
    Season: model.season ? `${model.season} steps` : "none",
  };
  if (validation) {
    figures["Validation error (MAE)"] = rounded(validation.mae);
    figures[`Baseline (${validation.baseline.method})`] = rounded(validation.baseline.mae);
  }
  for (const [name, { gain, used }] of Object.entries(model.covariates ?? {})) {
    figures[`Gain from ${name}`] = used ? `${(100 * gain).toFixed(1)}%` : "none, so dropped";
  }
  describe(figures, warnings, series);
  zoomToEnd(steps, kind === "impute");
  byId("gaps").hidden = false;
  byId("map").ariaLabel = `Map of the gaps: ${figures.Gaps} of all cells`;
  drawGaps(byId("map"), overview.gapMap);
  subject.loadSeries = async () => {
    const row = byId("series").selectedIndex;
    const loaded = await json(`_page/jobs/${subject.id}/${row}`);
    if (isShown(subject) && byId("series").selectedIndex === row) plot(series[row], loaded, overview.timestamps);
  };
  await subject.loadSeries();
  if (!isShown(subject)) return;
  showStatus(`${kind === "impute" ? "Imputed" : "Forecast"} by ${model.method} in ${model.seconds.toFixed(1)} s.`);
}

export async function listJobs() {
  const { jobs } = await json("jobs?limit=8");
  byId("jobs").replaceChildren(
    ...jobs.map((job) => {
      const time = new Date(job.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
      const button = element("button", `${job.kind} · ${job.status} · ${time}`);
      button.onclick = guarded(() => watchJob(job.id));
      return element("li", button);
    }),
  );
}

byId("cancel").onclick = guarded(() => call(`jobs/${shown().id}/cancel`, { method: "POST" }));
byId("map").onclick = guarded(({ offsetX, offsetY, target }) => {
  const count = byId("series").length;
  byId("series").selectedIndex = Math.min(count - 1, Math.floor((offsetY / target.clientHeight) * count));
  byId("position").value = (1000 * offsetX) / target.clientWidth;
  return shown().loadSeries();
});
