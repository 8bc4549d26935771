// One job: its progress, and then its result.

import "../chart/gap_map.js";
import { html } from "../lit-html/lit-html.js";
import { call, send, withQuery } from "../api.js";
import { clockTime, count, percent, rounded, stepName } from "../format.js";
import { reload, resource } from "../resources.js";
import { act, addressOf, go, here, state, update } from "../state.js";
import { following, run, setUpload } from "../upload.js";
import { decideCard } from "./decide.js";
import { deleteJob, jobBadge, jobName } from "./job_list.js";
import { warningList } from "./notices.js";
import { awaiting, downloads, figures } from "./parts.js";
import { eventsCard, marksTable } from "./review.js";
import { chosenName, seriesCard } from "./series.js";

const POLL_MS = { running: 300, ended: 30_000 };
const NAMED_ROWS = 12;
const STEPS_AROUND = 100;
const isUnderWay = (job) => ["queued", "running"].includes(job?.status);

export function jobView(id) {
  const job = resource(`jobs/${encodeURIComponent(id)}`, { every: (data) => POLL_MS[isUnderWay(data) ? "running" : "ended"] });
  if (!job.data) return html`<section class="card">${awaiting(job)}</section>`;
  const overview = job.data.status === "succeeded" ? resource(`_page/jobs/${id}`) : null;
  return html`${heading(job.data, overview)}${overview?.data ? result(job.data, overview.data) : ""}`;
}

function heading(job, overview) {
  const cancel = () => act(() => call(`jobs/${job.id}/cancel`, { method: "POST" }).then(reload));
  const isAtHand = state.upload.jobId === job.id;
  return html`
    <section class="card">
      <div class="row">
        <h2 class="wide">${jobName(job)} ${jobBadge(job)}</h2>
        ${isAtHand ? html`<a href=${addressOf("")}>Change its options</a>` : ""}
        ${isUnderWay(job) ? html`<button id="cancel" @click=${cancel}>Cancel</button>` : ""}
        <button id="delete" @click=${() => deleteJob(job)}>Delete</button>
      </div>
      <p id="status" role="status">${overview?.data ? outcomeText(job, overview.data) : (job.error?.message ?? `This ${job.kind} job is ${job.status === "succeeded" ? "done" : job.status}.`)}</p>
      ${isUnderWay(job) ? html`<progress max="1" .value=${job.progress} aria-label="Progress"></progress>` : ""}
      ${overview && !overview.data ? awaiting(overview) : ""}
      ${overview?.data
        ? html`${figures("figures", figuresOf(job, overview.data))}
            ${warningList("warnings", overview.data.warnings, isAtHand ? following(run) : null)}
            ${downloads(`jobs/${job.id}/result`, `${jobName(job).replace(/\.\w+$/, "")}-${job.kind}`)}`
        : ""}
    </section>
  `;
}

function outcomeText({ kind }, { model, flags }) {
  const done = `${{ impute: "Imputed", forecast: "Forecast", check: "Checked" }[kind]} by ${model.method} in ${model.seconds.toFixed(1)} s.`;
  if (!flags) return done;
  if (!flags.count) return `${done} No reading was flagged.`;
  const nLeft = flags.count - flags.repaired;
  const fate = kind === "forecast" ? "not used as sent" : !nLeft ? "repaired" : flags.repaired ? `${nLeft.toLocaleString()} of them could not be repaired` : "could not be repaired";
  return `${done} ${count(flags.count, "reading was", "readings were")} flagged, and ${fate}.`;
}

function figuresOf(job, { model, validation, series, steps, gaps }) {
  const gains = Object.entries(model.covariates ?? {}).map(([name, { gain, used }]) => [`Gain from ${name}`, used ? percent(gain) : "none, so dropped"]);
  return {
    "Series × steps": `${series.length.toLocaleString()} × ${steps.toLocaleString()}`,
    Gaps: gaps.count ? `${gaps.count.toLocaleString()} (${percent(gaps.count, steps * series.length)})` : "none",
    Season: model.season > 1 ? `${model.season} steps` : "none",
    ...(validation && { "Validation error (MAE)": rounded(validation.mae), [`Baseline (${validation.baseline.method})`]: rounded(validation.baseline.mae) }),
    ...Object.fromEntries(gains),
    Sent: clockTime(job.created_at),
  };
}

/** Runs the job's input again with further options, and goes to the same view of the new job. */
const runAgain = (job, options) =>
  act(async () => {
    const { id } = await (await send("POST", `_page/jobs/${job.id}/again`, options)).json();
    if (options.marks) setPending(job, []);
    else setPending({ id }, state.pendingMarks[job.id] ?? []);
    if (state.upload.jobId === job.id) setUpload({ jobId: null });
    go(addressOf("jobs", id, { ...state.route.params, period: options.period ?? state.route.params.period, span: null, why: null }));
  });

const setPending = ({ id }, marks) => update({ pendingMarks: { ...state.pendingMarks, [id]: marks.length ? marks : undefined } });

function result(job, overview) {
  const [path, pending] = [`_page/jobs/${job.id}`, state.pendingMarks[job.id] ?? []];
  const { reason, page } = state.route.params;
  const { series: names, timestamps } = overview;
  const name = chosenName(names);
  const row = names.indexOf(name);
  const subject = {
    names,
    name,
    series: row < 0 ? null : resource(`${path}/${row}`),
    timestamps: () => timestamps,
    opensAtEnd: job.kind === "forecast",
    events: overview.flags && resource(withQuery(`${path}/events`, { reason, page })),
    surroundings: ([first, last]) => resource(withQuery(`${path}/${row}/surroundings`, { first, last })),
    verdictOn: (event) => pending.findLast((mark) => mark.series === event.series && mark.from <= event.first && mark.to >= event.last)?.verdict,
    addMark: async ([from, to], mark) => setPending(job, [...pending, { ...mark, series: name, from, to }]),
    period: state.route.params.period,
    takesPeriod: job.kind !== "check",
    takesLimits: job.kind === "forecast",
    askLabel: "Run again",
    ask: ({ period, above, below }) => runAgain(job, { ...(period && { period }), ...(above !== null && { above: { [name]: above } }), ...(below !== null && { below: { [name]: below } }) }),
  };
  const marks = pending.map((mark) => ({ ...mark, from: stepName(timestamps, mark.from), to: stepName(timestamps, mark.to) }));
  return html`
    ${seriesCard(subject)}
    ${pending.length
      ? html`<section class="card">
          <div class="row">
            <h2 class="wide">${count(pending.length, "mark is", "marks are")} not yet in this result</h2>
            <button id="apply" class="primary" @click=${() => runAgain(job, { marks: pending })}>Run again with ${pending.length > 1 ? "them" : "it"}</button>
          </div>
          ${marksTable(marks, (_, place) => setPending(job, pending.toSpliced(place, 1)))}
        </section>`
      : ""}
    ${subject.events ? eventsCard(subject) : ""}${decideCard(subject)}${mapCard(overview)}
  `;
}

function mapCard(overview) {
  const { series, steps, timestamps, gaps, flags } = overview;
  const nNamed = Math.min(series.length, NAMED_ROWS);
  const named = Array.from({ length: nNamed }, (_, place) => series[Math.floor(((place + 0.5) * series.length) / nNamed)]);
  const show = ({ offsetX, offsetY, target }) => {
    const step = Math.round((steps * offsetX) / target.clientWidth);
    const name = series[Math.min(series.length - 1, Math.floor((offsetY / target.clientHeight) * series.length))];
    go(here({ series: name, from: step - STEPS_AROUND, to: step + STEPS_AROUND, last: null, span: null, why: null }));
    document.getElementById("series-card").scrollIntoView();
  };
  return html`
    <section class="card">
      <div class="row">
        <h2 class="wide">All series by time</h2>
        <span class="key gap">Gaps</span>${flags ? html`<span class="key flag">Flags</span>` : ""}
      </div>
      <div id="map">
        <ul>${named.map((name) => html`<li><a href=${here({ series: name, span: null, why: null })} title=${name}>${name}</a></li>`)}</ul>
        <gap-map role="img" aria-label="${count(gaps.count, "gap")}, and ${count(flags?.count ?? 0, "flag")}" .shown=${overview} @click=${show}></gap-map>
        <p class="hint"><span>${stepName(timestamps, 0)}</span><span>${stepName(timestamps, steps - 1)}</span></p>
      </div>
    </section>
  `;
}
