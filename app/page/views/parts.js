// Small pieces that several views are made of.

import { html } from "../lit-html/lit-html.js";
import { download } from "../api.js";
import { act, setDraft, state } from "../state.js";

const FORMATS = { CSV: "text/csv", JSON: "application/json", Parquet: "application/vnd.apache.parquet" };

/** Figures whose value is null are left out. */
export const figures = (id, values) =>
  html`<dl id=${id} class="figures">${Object.entries(values).map(([name, value]) => (value == null ? "" : html`<div><dt>${name}</dt><dd>${value}</dd></div>`))}</dl>`;

export const table = (id, titles, rows) => html`
  <div class="scroll" tabindex="0">
    <table id=${id}>
      <thead><tr>${titles.map((title) => html`<th>${title}</th>`)}</tr></thead>
      <tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
    </table>
  </div>
`;

export const badge = (tone, text) => html`<span class="badge ${tone}">${text}</span>`;

/** What stands in for a resource that has no data. */
export const awaiting = ({ error }) => html`<p class="hint awaiting">${error && !error.isAway ? error.message : "Loading…"}</p>`;

export const downloads = (path, name) => html`
  <div class="row">
    ${Object.entries(FORMATS).map(([format, type], place) => html`<button @click=${() => act(() => download(path, type, `${name}.${format.toLowerCase()}`))}>${place ? "" : "Download "}${format}</button>`)}
  </div>
`;

/** Returns what has been typed under `name`, or else the value that it started from. */
export const drafted = (name, initial = "") => state.draft[name] ?? initial;

export const draftInput = (label, name, initial, { type = "text", placeholder = "" } = {}) => html`
  <label>${label}
    <input name=${name.split(" ")[0]} type=${type} step="any" placeholder=${placeholder} spellcheck="false" .value=${String(drafted(name, initial))} @input=${({ target }) => setDraft({ [name]: target.value })}>
  </label>
`;

export const draftCheckbox = (label, name, initial) =>
  html`<label class="choice"><input name=${name} type="checkbox" .checked=${drafted(name, initial)} @change=${({ target }) => setDraft({ [name]: target.checked })}> ${label}</label>`;

export const select = (id, choices, chosen, onChoice) => html`
  <select id=${id} @change=${({ target }) => onChoice(target.value)}>
    ${choices.map(([value, text]) => html`<option value=${value} .selected=${value === chosen}>${text}</option>`)}
  </select>
`;

export const submitting = (action) => (event) => {
  event.preventDefault();
  action();
};
