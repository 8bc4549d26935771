// One stream, followed live.

import { html } from "../lit-html/lit-html.js";
import { call, send, withQuery } from "../api.js";
import { ago, clockTime, count, dataTime, percent, rounded, words } from "../format.js";
import { lostContact, reload, resource } from "../resources.js";
import { act, addressOf, go, here, state } from "../state.js";
import { decideCard } from "./decide.js";
import { warningList } from "./notices.js";
import { awaiting, badge, downloads, figures, table } from "./parts.js";
import { eventsCard, marksTable } from "./review.js";
import { chosenName, seriesCard } from "./series.js";
import { healthBadge, howToFeed, lastHeard } from "./stream_list.js";
import { openSettingsAt, settingsCard } from "./stream_settings.js";

const POLL_MS = 1500;
// An earlier part is asked for in blocks, so that not every zoom loads it anew.
const BLOCK_STEPS = 1000;
const FEWEST_FOR_COVERAGE = 20;
const LISTED_SERIES = 500;
// The page says these in its own way.
const SHOWN_OTHERWISE = ["silent_series", "readings_flagged", "fit_failed", "partial_period"];

export function streamView(name) {
  const path = `streams/${encodeURIComponent(name)}`;
  const overview = resource(`_page/${path}`, { every: POLL_MS });
  const stream = overview.data;
  if (!stream) return html`<section class="card"><h2>${name}</h2>${awaiting(overview)}</section>`;
  return html`
    ${heading(stream, path)}${stream.state === "ready" ? live(stream, path) : ""}${settingsCard(stream, path)}
    <section class="card">${howToFeed(name, !stream.n_readings)}</section>
  `;
}

function statusText(stream) {
  if (lostContact()) return "Not following: the service does not answer.";
  if (!stream.n_readings) return "Waiting for readings.";
  if (!stream.last) return `It has ${count(stream.n_readings, "reading")}. Its step shows once a series has two.`;
  if (stream.state !== "ready") return stream.error ? `The first fit failed. ${stream.error.message}` : "Waiting for the first fit…";
  const opening = { silent: "The feed is silent.", behind: "Readings arrive, but their times are long past." }[stream.health] ?? "Following live.";
  return `${opening}${stream.error ? ` The last fit failed, so an earlier one serves. ${stream.error.message}` : ""}`;
}

function heading(stream, path) {
  const remove = () =>
    confirm(`Delete the stream ${stream.name}, with its ${count(stream.n_readings, "reading")}?`) &&
    act(async () => {
      await call(path, { method: "DELETE" });
      go(addressOf("streams"), { replaces: true });
    });
  const troubled = stream.series.filter(({ troubles }) => troubles.length);
  const row = ({ name, troubles, last }) => [
    html`<a href=${here({ series: name, span: null, why: null })}>${name}</a>`,
    troubles.map((trouble) => html`${badge("warn", words(trouble))} `),
    last ? dataTime(last) : "",
  ];
  return html`
    <section class="card">
      <div class="row">
        <h2 class="wide">${stream.name} ${lostContact() ? badge("quiet", "Unknown") : healthBadge(stream)}</h2>
        <button id="delete" @click=${remove}>Delete</button>
      </div>
      <p><span id="status" role="status">${statusText(stream)}</span> <span class="hint">${stream.last ? `${lastHeard(stream)}.` : ""}</span></p>
      ${figures("figures", {
        Series: stream.n_series.toLocaleString(),
        Readings: stream.n_readings.toLocaleString(),
        Step: stream.freq,
        Horizon: count(stream.horizon, "step"),
        "Last fit": stream.last_fit && clockTime(stream.last_fit.finished_at),
      })}
      ${stream.alerts.length ? html`<ul id="alerts" class="warnings alarms" aria-label="Alerts">${stream.alerts.map(({ summary, since }) => html`<li>${summary} <span class="hint">Fired ${ago(1000 * since)}.</span></li>`)}</ul>` : ""}
      ${stream.n_alerts > stream.alerts.length ? html`<p class="hint">${count(stream.n_alerts, "alert fires", "alerts fire")} in all.</p>` : ""}
      ${troubled.length ? table("troubled", [`Needs attention (${troubled.length.toLocaleString()})`, "Why", "Last reading"], troubled.slice(0, LISTED_SERIES).map(row)) : ""}
    </section>
  `;
}

/** Returns the option `side` with one series' limit changed. */
function withLimit(stream, side, name, limit) {
  const given = stream.options[side];
  const { [name]: _, ...others } = typeof given === "number" ? { "*": given } : (given ?? {});
  if (limit !== null) return limit === others["*"] ? given : { ...others, [name]: limit };
  // A limit for all cannot be lifted for one, so the others get their own.
  const { "*": forAll, ...named } = others;
  const rest = forAll === undefined ? [] : stream.series.filter((one) => one.name !== name).map((one) => [one.name, forAll]);
  const kept = { ...Object.fromEntries(rest), ...named };
  return Object.keys(kept).length ? kept : null;
}

function live(stream, path) {
  const { reason, page, from, period } = state.route.params;
  const { version, options } = stream;
  const names = stream.series.map((one) => one.name);
  const name = chosenName(names);
  const own = stream.series[names.indexOf(name)];
  const isFarBack = Number(from) < stream.head - BLOCK_STEPS;
  const since = isFarBack ? BLOCK_STEPS * (Math.floor(from / BLOCK_STEPS) - 1) : null;
  const marks = resource(`${path}/marks`, { version: stream.marks_version });
  const markList = marks.data?.marks ?? [];
  const subject = {
    names,
    name,
    series: own && resource(withQuery(`_page/${path}/series`, { of: name, since, period }), { version }),
    timestamps: (series) => series.timestamps,
    opensAtEnd: true,
    heldAfter: stream.on_change && own?.troubles.includes("silent") ? own.last_step : undefined,
    events: (options.check || options.clean || markList.length) && resource(withQuery(`_page/${path}/events`, { reason, page }), { version }),
    surroundings: ([first, last]) => resource(withQuery(`_page/${path}/surroundings`, { of: name, first, last })),
    verdictOn: () => null,
    addMark: (_, mark, [start, end]) => send("POST", `${path}/marks`, { ...mark, series: name, from: start, to: end }).then(reload),
    period: period ?? (options.period && String(options.period)),
    takesPeriod: true,
    takesLimits: true,
    askLabel: "Show, and keep the limits",
    ask: (asked) =>
      act(async () => {
        const limits = ["above", "below"].map((side) => [side, withLimit(stream, side, name, asked[side])]);
        if (limits.some(([side, limit]) => JSON.stringify(limit) !== JSON.stringify(options[side] ?? null))) await send("PUT", path, Object.fromEntries(limits));
        go(here({ period: asked.period }));
        reload();
      }),
  };
  const series = subject.series?.data;
  const warnings = series?.warnings.filter(({ code }) => !SHOWN_OTHERWISE.includes(code)) ?? [];
  const follow = (option, value) => {
    if (!value) return openSettingsAt(option);
    const earlier = option === "missing_values" ? [["missing_values", JSON.stringify(options.missing_values ?? [])]] : [];
    act(() => send("PUT", withQuery(path, [...earlier, [option, value]]), {}).then(reload));
  };
  const withdraw = ({ id }) => act(() => call(`${path}/marks/${id}`, { method: "DELETE" }).then(reload));
  const listed = markList.toReversed().slice(0, LISTED_SERIES).map((mark) => ({ ...mark, from: dataTime(mark.from), to: dataTime(mark.to) }));
  return html`
    ${seriesCard(subject, own ? figures("live", liveFigures(own, series?.live)) : "")}
    ${subject.events ? eventsCard(subject) : ""}
    ${markList.length ? html`<section class="card"><h2>Marks, newest first</h2>${marksTable(listed, withdraw)}</section>` : ""}
    ${decideCard(subject)}
    <section class="card"><h2>The forecast of all series</h2>${warningList("warnings", warnings, follow)}${downloads(`${path}/forecast`, stream.name)}</section>
  `;
}

function liveFigures({ last }, scores) {
  const lastReading = { "Last reading": last && dataTime(last) };
  if (!scores) return lastReading;
  const coverages = scores.cells < FEWEST_FOR_COVERAGE ? [] : Object.entries(scores.coverage);
  return {
    ...lastReading,
    [`Live error (MAE of ${count(scores.cells, "reading")})`]: rounded(scores.mae),
    [`Baseline (${scores.baseline.method})`]: rounded(scores.baseline.mae),
    ...Object.fromEntries(coverages.map(([level, share]) => [`Within the ${level}% interval`, percent(share, 100)])),
  };
}
