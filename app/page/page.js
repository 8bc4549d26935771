// The form, the job that is being watched, and its result. Callers' text only ever becomes textContent.

import { call, json } from "./api.js";
import { drawGaps, drawSeries } from "./charts.js";

const POLL_MS = 250;
const FEWEST_STEPS = 24;
const OPENING_STEPS = 400;
const byId = (id) => document.getElementById(id);
const form = byId("form");
let file = null;
let watched = null;
let overview = null;
let series = null;

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** Wraps a handler so that its failure is shown. */
const guarded = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    byId("error").textContent = error.status ? error.message : "The service cannot be reached.";
    byId("error").hidden = false;
    showStatus("Stopped.");
    // Most refusals name an option, or ask for the key.
    if ([401, 422].includes(error.status)) byId("more").open = true;
  }
};

function showStatus(text, job) {
  byId("status").textContent = text;
  byId("progress").hidden = byId("cancel").hidden = !job;
  if (job) byId("progress").value = job.progress;
}

function choose(chosen) {
  file = chosen;
  byId("file-name").textContent = file.name;
}

function reset(status) {
  watched = overview = series = null;
  byId("error").hidden = byId("result").hidden = true;
  showStatus(status);
}

async function submit() {
  if (!file) return byId("file").click();
  reset("Uploading…");
  const kind = form.elements.kind.value;
  const query = new URLSearchParams();
  for (const line of byId("options").value.split("\n")) {
    const [name, ...value] = line.split("=");
    if (name.trim()) query.append(name.trim(), value.join("=").trim());
  }
  for (const name of ["covariate_column", "past_covariates", "holidays"]) {
    if (byId(name).value.trim()) query.append(name, byId(name).value.trim());
  }
  const defaults = kind === "forecast" ? { level: 90, horizon: byId("horizon").value } : { level: 90 };
  for (const [name, value] of Object.entries(defaults)) {
    if (!query.has(name)) query.set(name, value);
  }
  await watch((await json(`${kind}?${query}`, { method: "POST", body: file })).id);
}

async function watch(id) {
  reset("Opening…");
  watched = id;
  let status = null;
  while (true) {
    const job = await json(`jobs/${id}`).catch((error) => {
      // The job outlives a restart of the service, so the wait should too.
      if (error.status && error.status !== 503) throw error;
      return { status: "waiting for the service", progress: 0 };
    });
    if (watched !== id) return;
    if (job.status !== status) listJobs().catch(() => {});
    status = job.status;
    if (status === "succeeded") return showResult(id, job.kind);
    if (status === "failed") throw { status: 409, message: job.error.message };
    if (status === "canceled") return showStatus("Canceled.");
    showStatus(`${status[0].toUpperCase()}${status.slice(1)}…`, job);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

async function showResult(id, kind) {
  const loaded = await json(`_page/jobs/${id}`);
  if (watched !== id) return;
  overview = loaded;
  const { model, validation, warnings, steps, gaps } = overview;
  const figures = {
    "Series × steps": `${overview.series.length} × ${steps.toLocaleString()}`,
    Gaps: `${((100 * gaps) / steps / overview.series.length).toFixed(1)}%`,
    Season: model.season ? `${model.season} steps` : "none",
  };
  if (validation) {
    figures["Validation error (MAE)"] = Number(validation.mae.toPrecision(3));
    figures[`Baseline (${validation.baseline.method})`] = Number(validation.baseline.mae.toPrecision(3));
  }
  for (const [name, { gain, used }] of Object.entries(model.covariates ?? {})) {
    figures[`Gain from ${name}`] = used ? `${(100 * gain).toFixed(1)}%` : "none, so dropped";
  }
  byId("figures").replaceChildren(
    ...Object.entries(figures).map(([name, value]) => element("div", element("dt", name), element("dd", value))),
  );
  byId("warnings").replaceChildren(
    ...warnings.map(({ message, series: names }) => {
      const listed = names.slice(0, 5).join(", ") + (names.length > 5 ? ` and ${names.length - 5} more` : "");
      return element("li", names.length ? `${message} (${listed})` : message);
    }),
  );
  byId("series").replaceChildren(...overview.series.map((name, row) => new Option(name, row)));
  byId("zoom").value = steps > 2 * OPENING_STEPS || kind === "forecast" ? (100 * Math.log(steps / Math.min(steps, OPENING_STEPS))) / Math.log(steps / FEWEST_STEPS) || 0 : 0;
  byId("position").value = 1000;
  byId("map").ariaLabel = `Map of the gaps: ${figures.Gaps} of all cells`;
  byId("result").hidden = false;
  drawGaps(byId("map"), overview.gapMap);
  await loadSeries();
  showStatus(`${kind === "impute" ? "Imputed" : "Forecast"} by ${model.method} in ${model.seconds.toFixed(1)} s.`);
}

async function loadSeries() {
  const [id, row] = [watched, byId("series").value];
  const loaded = await json(`_page/jobs/${id}/${row}`);
  if (watched !== id || byId("series").value !== row) return;
  series = loaded;
  byId("chart").ariaLabel = `Readings and estimates of ${overview.series[row]}`;
  byId("band-name").textContent = `${series.level}% interval`;
  byId("band-name").hidden = !series.band;
  draw();
}

function draw() {
  if (!series) return;
  const total = series.offset + series.values.length;
  const shown = Math.round(total * Math.min(1, FEWEST_STEPS / total) ** (byId("zoom").value / 100));
  const from = Math.round(((total - shown) * byId("position").value) / 1000);
  const label = (step) => String(overview.timestamps?.[step] ?? step).replace(/T(\d\d:\d\d).*/, " $1");
  drawSeries(byId("chart"), series, from, from + shown - 1, label);
}

async function listJobs() {
  const { jobs } = await json("jobs?limit=8");
  byId("jobs").replaceChildren(
    ...jobs.map((job) => {
      const time = new Date(job.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
      const button = element("button", `${job.kind} · ${job.status} · ${time}`);
      button.onclick = guarded(() => watch(job.id));
      return element("li", button);
    }),
  );
}

async function download({ target }) {
  if (!target.dataset.type) return;
  const response = await call(`jobs/${watched}/result`, { headers: { Accept: target.dataset.type } });
  const link = element("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = `latc-${watched.slice(0, 8)}.${target.dataset.ending}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

form.onsubmit = guarded((event) => {
  event.preventDefault();
  return submit();
});
form.onchange = () => (byId("horizon-row").hidden = byId("horizon").disabled = form.elements.kind.value !== "forecast");
byId("file").onchange = ({ target }) => target.files[0] && choose(target.files[0]);
document.ondragover = (event) => {
  event.preventDefault();
  byId("drop").classList.add("over");
};
document.ondragleave = () => byId("drop").classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  byId("drop").classList.remove("over");
  if (event.dataTransfer.files[0]) choose(event.dataTransfer.files[0]);
};
byId("example").onclick = guarded(async () => {
  choose(new File([await (await call("_page/example.csv")).blob()], "synthetic-power.csv"));
  await submit();
});
byId("key").value = sessionStorage.getItem("key") ?? "";
byId("key").oninput = ({ target }) => sessionStorage.setItem("key", target.value.trim());
byId("key").onchange = guarded(async () => {
  await listJobs();
  byId("error").hidden = true;
});
byId("cancel").onclick = guarded(() => call(`jobs/${watched}/cancel`, { method: "POST" }));
byId("series").onchange = guarded(loadSeries);
byId("zoom").oninput = byId("position").oninput = draw;
byId("map").onclick = guarded(({ offsetX, offsetY, target }) => {
  byId("series").value = Math.min(overview.series.length - 1, Math.floor((offsetY / target.clientHeight) * overview.series.length));
  byId("position").value = (1000 * offsetX) / target.clientWidth;
  return loadSeries();
});
byId("downloads").onclick = guarded(download);
new ResizeObserver(draw).observe(byId("chart"));
form.onchange();
guarded(listJobs)();
