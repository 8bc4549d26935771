// Events, worst first, and the verdicts that make marks of them.

import { html } from "../lit-html/lit-html.js";
import { Failure } from "../api.js";
import { count, dataTime, exact, rounded, words } from "../format.js";
import { act, go, here, setDraft, state } from "../state.js";
import { awaiting, badge, draftInput, drafted, select, submitting, table } from "./parts.js";

const STEPS_AROUND = 48;
const MEANINGS = {
  spike: "a brief jump that neither its pattern nor its peers share",
  stuck: "the reading stays the same while it should move",
  dropout: "the reading falls to about zero",
  offset: "the readings are shifted by a constant",
  noise: "the readings scatter far more than usual",
  marker: "a number that loggers write for no reading",
  out_of_range: "the readings are outside the range that was given",
  drift: "the readings move steadily away from their peers",
  scale: "the readings are multiplied by a constant",
  swapped: "two sensors seem to have changed places",
  clock: "the readings come early or late",
  marked: "a person has marked the readings as bad",
  change: "a departure that may well be real, so it is kept",
  imbalance: "a total and its parts do not add up",
};

function addressOfEvent({ series, first, last, reason }) {
  const margin = Math.max(STEPS_AROUND, last - first);
  return here({ series, span: `${first}_${last}`, why: reason, from: first - margin, to: last + margin, last: null });
}

const isChosen = (subject, event) => event.series === subject.name && `${event.first}_${event.last}` === state.route.params.span;

function detail({ reason, size, other_series: other }) {
  if (other) return `with ${other}`;
  if (size === null) return "";
  return reason === "scale" ? `times ${rounded(size)}` : reason === "clock" ? `${rounded(size)} steps late` : `by ${rounded(size)}`;
}

function showChart() {
  document.getElementById("series-card").scrollIntoView();
  document.getElementById("series").focus({ preventScroll: true });
}

export function eventsCard(subject) {
  const { events: listing } = subject;
  const { counts = {}, events, page, pages } = listing.data ?? {};
  const { reason: wanted = "" } = state.route.params;
  const total = Object.values(counts).reduce((sum, one) => sum + one, 0);
  const reasons = Object.entries({ ...(wanted && { [wanted]: 0 }), ...counts }).map(([reason, number]) => [reason, `${words(reason)} (${number.toLocaleString()})`]);
  const row = (event) => [
    html`<a href=${addressOfEvent(event)} aria-current=${isChosen(subject, event)} @click=${() => setTimeout(showChart)}>${event.series}</a>`,
    html`${words(event.reason)} <span class="hint">${detail(event)}</span> ${subject.verdictOn(event) ? badge("quiet", `marked ${subject.verdictOn(event)}`) : ""}`,
    event.time === null ? `step ${event.first}` : dataTime(event.time),
    (event.last + 1 - event.first).toLocaleString(),
  ];
  const turn = (to, text) => html`<button aria-disabled=${to < 0 || to >= pages} @click=${() => to >= 0 && to < pages && go(here({ page: to || null }))}>${text}</button>`;
  return html`
    <section class="card">
      <div class="row">
        <h2 class="wide">Events, worst first</h2>
        <label>Reason ${select("reason", [["", `any (${total.toLocaleString()})`], ...reasons], wanted, (reason) => go(here({ reason, page: null })))}</label>
      </div>
      ${!events ? awaiting(listing) : events.length ? table("events", ["Series", "Reason", "From", "Steps"], events.map(row)) : html`<p class="hint">None.</p>`}
      <div class="row" ?hidden=${events && pages < 2}>${turn(page - 1, "Previous")}<span id="page" class="hint">${events ? `Page ${page + 1} of ${pages}` : ""}</span>${turn(page + 1, "Next")}</div>
    </section>
  `;
}

/** `ends` are the span's as a mark has them, and `names` as people read them. */
export function verdictForm(subject, span, ends, names) {
  const { why } = state.route.params;
  const close = here({ span: null, why: null });
  const listed = subject.events?.data?.events ?? [];
  const place = listed.findIndex((event) => isChosen(subject, event));
  const next = place < 0 ? null : listed.slice(place + 1).find((event) => event.reason !== "marked" && !subject.verdictOn(event));
  const judge = (verdict, isCorrected) =>
    act(async () => {
      if (isCorrected && drafted("value") === "") throw new Failure(422, "Type the value that these readings should have.");
      await subject.addMark(span, { verdict, value: isCorrected ? Number(drafted("value")) : null, note: drafted("note") || null }, ends);
      setDraft({ value: "", note: "" });
      go(next ? addressOfEvent(next) : close);
      showChart();
    });
  const isFault = why && !["change", "imbalance"].includes(why);
  return html`
    <form id="verdict" class="panel" @submit=${submitting(() => drafted("value") === "" || judge("bad", true))}>
      <p role="status">
        <strong>${subject.name}, ${span[0] === span[1] ? names[0] : names.join(" to ")}</strong> (${count(span[1] + 1 - span[0], "step")}).
        ${MEANINGS[why] ? html`${badge(isFault ? "bad" : "quiet", words(why))} ${MEANINGS[why]}.` : ""}
      </p>
      <div class="row">
        <button id="bad" type="button" @click=${() => judge("bad")}>${isFault ? "Accept: they are bad" : "They are bad"}</button>
        <button id="good" type="button" @click=${() => judge("good")}>${isFault ? "Reject: they are true" : "They are true"}</button>
        <button id="unusual" type="button" @click=${() => judge("unusual")}>True, but do not learn from them</button>
      </div>
      <div class="row">
        ${draftInput("Right value", "value", "", { type: "number" })}
        <button id="correct" @click=${submitting(() => judge("bad", true))}>Correct</button>
        ${draftInput("Note", "note", "")}
        ${next ? html`<a href=${addressOfEvent(next)}>Skip to the next</a>` : ""}
        <a href=${close}>Close</a>
      </div>
    </form>
  `;
}

export const marksTable = (marks, withdraw) =>
  table("marks", ["Series", "Verdict", "When", ""], marks.map((mark, place) => [
    mark.series,
    html`${mark.verdict}${mark.value === null ? "" : `, corrected to ${exact(mark.value)}`} <span class="hint">${mark.note}</span>`,
    mark.from === mark.to ? mark.from : `${mark.from} to ${mark.to}`,
    html`<button @click=${() => withdraw(mark, place)}>Withdraw</button>`,
  ]));
