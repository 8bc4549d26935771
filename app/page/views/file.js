// The form for a file, and how that file is read.

import { html } from "../lit-html/lit-html.js";
import { count, dataTime, exact, percent } from "../format.js";
import { addressOf, go, state } from "../state.js";
import { FIELDS, choose, following, inspect, run, runExample, setField, setUpload } from "../upload.js";
import { warningList } from "./notices.js";
import { figures, submitting, table } from "./parts.js";

const TASKS = { impute: "Fill its gaps", forecast: "Forecast it", check: "Find bad readings", stream: "Make it a stream" };
const LISTED_SERIES = 200;

export const fileView = () => html`<div class="with-form">${form()}${preview()}</div>`;

export function watchDrops() {
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = (event) => {
    if (!event.dataTransfer.files[0]) return;
    event.preventDefault();
    if (state.route.section) go(addressOf(""));
    open(event.dataTransfer.files[0]);
  };
}

function open(file) {
  choose(file);
  inspect();
}

function onFile({ target }) {
  const [file] = target.files;
  // Emptied, or choosing the same file again would not be a change.
  target.value = "";
  if (file) open(file);
}

function form() {
  const { file, task, fields, lines, streamName = "", showsOptions = false } = state.upload;
  const ifUsed = (name, control) => (FIELDS[name].includes(task) ? control : "");
  const text = (name, label, placeholder = "") => ifUsed(name, html`<label>${label}<input id=${name} spellcheck="false" placeholder=${placeholder} .value=${fields[name] ?? ""} @input=${({ target }) => setField(name, target.value)} @change=${inspect}></label>`);
  const checkbox = (name, label) => ifUsed(name, html`<label class="choice"><input id=${name} type="checkbox" .checked=${fields[name] === "true"} @change=${({ target }) => setField(name, target.checked ? "true" : "")}> ${label}</label>`);
  return html`
    <form id="form" class="card" @submit=${submitting(() => (file ? run() : document.getElementById("file").click()))}>
      <label id="drop">
        <strong>${file?.name ?? "Drop a file here, or choose one"}</strong>
        <span class="hint">CSV, a workbook, Parquet or JSON</span>
        <input id="file" type="file" @change=${onFile}>
      </label>
      <fieldset>
        <legend>Task</legend>
        ${Object.entries(TASKS).map(([name, label]) => html`<label class="choice"><input type="radio" name="task" .checked=${name === task} @change=${() => setUpload({ task: name })}> ${label}</label>`)}
      </fieldset>
      ${task === "stream" ? html`<label>Its name<input id="stream-name" ?required=${file} .value=${streamName} @input=${({ target }) => setUpload({ streamName: target.value })}></label>` : ""}
      ${ifUsed("horizon", html`<label>Horizon, in steps<input id="horizon" type="number" min="1" .value=${fields.horizon} @input=${({ target }) => setField("horizon", target.value)}></label>`)}
      ${checkbox("clean", "Treat bad readings as gaps")}
      ${checkbox("keep_layout", "Give the CSV back in its own layout")}
      <details id="more" .open=${showsOptions} @toggle=${({ target }) => setUpload({ showsOptions: target.open })}>
        <summary>Covariates and options</summary>
        ${text("covariate_column", "Columns that drive the readings", "temperature, price")}
        ${text("past_covariates", "Those that are never known ahead")}
        ${text("holidays", "Holidays: a region or dates", "DE, or AU-VIC")}
        <label>Options, one name=value a line
          <textarea id="options" rows="3" spellcheck="false" placeholder="timezone=Europe/Berlin" .value=${lines} @input=${({ target }) => setUpload({ lines: target.value })} @change=${inspect}></textarea>
        </label>
      </details>
      <div class="row">
        <button id="run" class="primary" aria-disabled=${state.isBusy}>${state.isBusy ? "Sending…" : "Run"}</button>
        <button id="example" type="button" @click=${runExample}>Try a synthetic example</button>
      </div>
    </form>
  `;
}

function preview() {
  const { file, reading, cleared } = state.upload;
  const clearedNote = cleared?.length ? html`<p id="cleared" class="hint">The last file's options were cleared: ${cleared.join("; ")}</p>` : "";
  if (!reading?.inspection) {
    const welcome = "Fill gaps in sensor data, forecast it, and find its faults. Choose a file to see how it is read.";
    return html`<section class="card"><p role="status">${reading ? `Reading ${file.name}…` : file ? `${file.name} is chosen.` : welcome}</p>${clearedNote}</section>`;
  }
  const { series, kinds, grid, gaps, covariates, columns, warnings, first_readings: firsts } = reading.inspection;
  const gapsOf = (own) => (own.count ? `${own.count.toLocaleString()} (${percent(own.count, grid.steps)}), up to ${own.longest.toLocaleString()} in a row` : "none");
  const nMore = series.length - LISTED_SERIES;
  return html`
    <section id="preview" class="card">
      <h2 role="status">How ${file.name} is read</h2>
      ${figures("preview-figures", {
        "Series × steps": `${series.length.toLocaleString()} × ${grid.steps.toLocaleString()}`,
        From: grid.first === null ? null : dataTime(grid.first),
        To: grid.last === null ? null : dataTime(grid.last),
        Step: grid.freq,
        "Time zone": grid.timezone,
        Warnings: warnings.length ? `${warnings.length}, below` : null,
      })}
      ${table("columns", ["Name", "Read as", "First readings", "Gaps"], [
        ...series.slice(0, LISTED_SERIES).map((name) => [name, kinds[name], firsts[name].map(exact).join(", "), gapsOf(gaps[name])]),
        ...(nMore > 0 ? [[`and ${count(nMore, "more series", "more series")}`, "", "", ""]] : []),
        ...columns.time.map((name) => [name, "time", "", ""]),
        ...columns.series.map((name) => [name, "names the series", "", ""]),
        ...covariates.map((name) => [name, "covariate", "", ""]),
        ...Object.entries(columns.skipped).map(([name, content]) => [name, `skipped: ${content}`, "", ""]),
      ])}
      ${clearedNote}${warningList("preview-warnings", warnings, following(inspect))}
    </section>
  `;
}
