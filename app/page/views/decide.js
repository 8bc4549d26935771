// The questions behind an estimate: totals and peaks, the chance of passing a limit, and causes.

import { html } from "../lit-html/lit-html.js";
import { dataTime, exact, percent, rounded, stepName, withBounds } from "../format.js";
import { setDraft } from "../state.js";
import { draftInput, drafted, select, submitting, table } from "./parts.js";

const PERIODS = [["", "none"], ["1h", "hour"], ["1D", "day"], ["1W", "week"], ["MS", "month"], ["YS", "year"]];
const STATISTICS = { sum: "Total", mean: "Mean", min: "Lowest", max: "Peak" };
const SIDES = { above: "Upper limit", below: "Lower limit" };

export function decideCard(subject) {
  const series = subject.series?.data;
  if (!subject.takesPeriod || !subject.series) return "";
  const period = drafted("period", subject.period ?? "");
  const periods = PERIODS.some(([value]) => value === period) ? PERIODS : [...PERIODS, [period, period]];
  const limit = (side) => series?.crossings.find((one) => one.side === side)?.threshold ?? "";
  // Each series has its own limits, and so its own drafts of them.
  const draftOf = (side) => `${side} ${subject.name}`;
  const asked = (side) => (drafted(draftOf(side), limit(side)) === "" ? null : Number(drafted(draftOf(side), limit(side))));
  return html`
    <section id="decide" class="card">
      <h2>Totals${subject.takesLimits ? ", limits" : ""} and causes of ${subject.name}</h2>
      <form class="row" @submit=${submitting(() => series && subject.ask({ period, above: asked("above"), below: asked("below") }))}>
        <label>Period ${select("period", periods, period, (value) => setDraft({ period: value }))}</label>
        ${subject.takesLimits ? Object.entries(SIDES).map(([side, label]) => draftInput(label, draftOf(side), limit(side), { type: "number" })) : ""}
        <button id="ask">${subject.askLabel}</button>
      </form>
      ${series ? html`${crossingList(series, subject.timestamps(series))}${periodTable(series)}${effectTable(series)}` : ""}
    </section>
  `;
}

function crossingList({ crossings, origin, first, values }, timestamps) {
  const end = stepName(timestamps, origin + values.length - 1 - first);
  const item = ({ side, threshold, probability, step, time }) => {
    const chance = probability.at(-1);
    if (chance === null) return html`<li>There is no forecast to hold against ${exact(threshold)}.</li>`;
    const when = step === null ? "" : ` It is as likely as not by ${time === null ? `step ${origin + step}` : dataTime(time)}.`;
    // The chances are counted in a few hundred draws, which cannot show certainty.
    const odds = chance < 0.01 ? "under 1%" : chance > 0.99 ? "over 99%" : percent(Math.round(100 * chance), 100);
    return html`<li>The chance of going ${side} ${exact(threshold)} by ${timestamps?.length > origin - first || !timestamps ? end : "the horizon"} is <strong>${odds}</strong>.${when}</li>`;
  };
  return crossings.length ? html`<ul id="crossings">${crossings.map(item)}</ul>` : "";
}

function periodTable({ periods, level }) {
  if (!periods) return "";
  const cell = (figures) => {
    const [value, lower, upper] = withBounds(...figures);
    return html`${value}${lower === upper ? "" : html` <span class="hint bounds">${lower} to ${upper}</span>`}`;
  };
  const start = (period) => `${typeof period.start === "string" ? dataTime(period.start) : `step ${period.start}`}${period.is_complete ? "" : " (in part)"}`;
  return html`
    ${table("periods", ["From", ...Object.values(STATISTICS)], periods.map((period) => [start(period), ...Object.keys(STATISTICS).map((name) => cell(period[name]))]))}
    ${level ? html`<p class="hint">Estimates, with their ${level}% intervals.</p>` : ""}
  `;
}

function effectTable({ effects }) {
  const row = ({ name, values }) => {
    const known = values.filter((value) => value !== null).sort((a, b) => a - b);
    return [name, ...[known.reduce((sum, value) => sum + value, 0) / known.length || 0, known[0], known.at(-1)].map(rounded)];
  };
  return effects.length ? table("effect-sizes", ["Covariate", "Mean effect", "Least", "Most"], effects.map(row)) : "";
}
