// Warnings and errors, each with a button for every option that it recommends.

import { html } from "../lit-html/lit-html.js";
import { recommended } from "../advice.js";
import { clockTime } from "../format.js";
import { lostContact } from "../resources.js";
import { state, update } from "../state.js";

const NAMED_SERIES = 5;

/** `follow(name, value)` carries out a piece of advice. Without it there are no buttons. */
const advice = (message, follow) =>
  (follow ? recommended(message) : []).map(([name, value]) => html`<button type="button" class="advice" @click=${() => follow(name, value)}>${value ? `Set ${name}=${value}` : `Set ${name}…`}</button>`);

function concerned(series) {
  if (series.length <= NAMED_SERIES) return series.length ? html`<span class="hint">${series.join(", ")}</span>` : "";
  return html`<details><summary>${series.length.toLocaleString()} series</summary><p class="hint scroll" tabindex="0">${series.join(", ")}</p></details>`;
}

export const warningList = (id, warnings, follow) =>
  warnings.length ? html`<ul id=${id} class="warnings" aria-label="Warnings">${warnings.map(({ message, series }) => html`<li><p>${message}</p>${concerned(series)}<div>${advice(message, follow)}</div></li>`)}</ul>` : "";

/** They stay in sight, however far the page is scrolled. */
export function banners() {
  const [lost, { problem }] = [lostContact(), state];
  return html`
    <div id="banners">
      ${lost ? html`<p id="away" class="card" role="alert">The service does not answer.${lost.since ? ` What you see is from ${clockTime(lost.since)}.` : ""} Trying again…</p>` : ""}
      ${problem
        ? html`<div id="error" class="card" role="alert">
            <p>${problem.message}</p>
            <div>${advice(problem.message, problem.follow)}<button class="advice" @click=${() => update({ problem: null })}>Dismiss</button></div>
          </div>`
        : ""}
    </div>
  `;
}
