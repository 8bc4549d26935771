// One series of a `subject`, which is a job or a stream: see `result` in job.js for what it has.
// The address holds the series, the chosen `span`, and the zoom: `from` and `to`, or the `last` so
// many steps. Only the latter follows new readings.

import "../chart/series_chart.js";
import { html } from "../lit-html/lit-html.js";
import { stepName } from "../format.js";
import { go, here, setDraft, state } from "../state.js";
import { awaiting, draftCheckbox, draftInput, drafted, select } from "./parts.js";
import { verdictForm } from "./review.js";

const [FEWEST_STEPS, OPENING_STEPS] = [4, 300];
const [SEARCHED_FROM, LISTED_SERIES] = [10, 300];
const KEYS = "Arrows read the values, Shift and arrows choose a span, plus and minus zoom.";

export const chosenName = (names) => state.route.params.series ?? names[0];

export function chosenSpan() {
  const span = state.route.params.span?.split("_").map(Number);
  return span?.length === 2 && span.every(Number.isInteger) ? span : null;
}

function rangeOf(first, end, nAhead) {
  const { from, to, last = nAhead ? OPENING_STEPS + nAhead : "all" } = state.route.params;
  const [low, high] = Number(from) < Number(to) ? [Number(from), Number(to)] : [end - (Number(last) || Infinity), end];
  const width = Math.min(Math.max(high - low, FEWEST_STEPS), Math.max(end - first, 1));
  const min = Math.max(first, Math.min(low, end - width));
  return [min, min + width];
}

function zoom([low, high], first, end) {
  const [from, to] = [Math.floor(low), Math.ceil(Math.max(high, low + FEWEST_STEPS))];
  const changes = to < end ? { from, to, last: null } : { from: null, to: null, last: from <= first ? "all" : end - from };
  go(here(changes), { replaces: true });
}

function picker({ names, name }) {
  const wanted = drafted("search").toLowerCase();
  const found = names.filter((one) => one.toLowerCase().includes(wanted));
  const firsts = found.slice(0, LISTED_SERIES);
  const listed = firsts.includes(name) ? firsts : [name, ...firsts];
  const show = (series) => go(here({ series, span: null, why: null }));
  return html`
    <label>Series ${select("series", listed.map((one) => [one, one]), name, show)}</label>
    ${names.length < SEARCHED_FROM
      ? ""
      : html`<form class="row" role="search" @submit=${(event) => (event.preventDefault(), found[0] && show(found[0]))}>
          ${draftInput("Find", "search", "", { type: "search" })}
          <span class="hint" role="status">${found.length.toLocaleString()} of ${names.length.toLocaleString()}${wanted && found.length ? `; Enter shows ${found[0]}` : ""}</span>
        </form>`}
  `;
}

export function seriesCard(subject, about = "") {
  const { series } = subject;
  const body = !series ? html`<p class="hint awaiting">There is no series of that name.</p>` : series.data ? chart(subject, series.data) : awaiting(series);
  return html`<section id="series-card" class="card"><div class="row">${picker(subject)}</div>${about}${body}</section>`;
}

function chart(subject, series) {
  const { first, origin, values, readings } = series;
  const timestamps = subject.timestamps(series);
  const end = timestamps ? first + timestamps.length - 1 : origin + values.length - 1;
  const lastRead = first + readings.length - 1;
  const [range, span] = [rangeOf(first, end, subject.opensAtEnd ? values.length : 0), chosenSpan()];
  const isSpanHere = span && span[0] >= first && span[0] <= span[1] && span[1] <= lastRead;
  const surroundings = isSpanHere && !state.draft.isChoosing ? subject.surroundings(span).data : null;
  const nameOf = (step) => stepName(timestamps, step - first);
  const chooseSpan = ({ detail: [from, to] }) => {
    if (from <= lastRead) go(here({ span: `${Math.max(from, first)}_${Math.min(to, lastRead)}`, why: null }), { replaces: Boolean(span) });
  };
  const zoomTo = ({ detail }) => zoom(detail, first, end);
  const width = range[1] - range[0];
  const stretch = (low, high) => () => zoom([range[0] + low * width, range[1] + high * width], first, end);
  return html`
    <div class="row">
      <button aria-label="Earlier" @click=${stretch(-0.5, -0.5)}>←</button>
      <button aria-label="Later" @click=${stretch(0.5, 0.5)}>→</button>
      <button aria-label="Zoom out" @click=${stretch(-0.5, 0.5)}>−</button>
      <button id="whole" @click=${() => zoom([first, end], first, end)}>Show all</button>
      ${draftCheckbox("Drag to mark a span", "marksByDrag", false)}
      <span id="span" class="hint">${nameOf(range[0])} to ${nameOf(range[1])}</span>
    </div>
    <series-chart id="chart" tabindex="0" role="application" aria-label="Readings and estimates of ${subject.name}. ${KEYS}"
      .shown=${{ series, timestamps, surroundings, heldAfter: subject.heldAfter, end, range, span }}
      @zoom=${zoomTo} @choose=${chooseSpan} @select=${drafted("marksByDrag") ? chooseSpan : zoomTo}
      @keydown=${({ key }) => key === "Shift" && setDraft({ isChoosing: true })}
      @keyup=${({ key }) => key === "Shift" && setDraft({ isChoosing: false })}
      @blur=${() => setDraft({ isChoosing: false })}></series-chart>
    <p class="hint">Drag across the chart to ${drafted("marksByDrag") ? "choose a span" : "zoom"}. <span class="keys">${KEYS}</span></p>
    ${isSpanHere ? verdictForm(subject, span, span.map((step) => timestamps?.[step - first] ?? step), span.map(nameOf)) : ""}
  `;
}
