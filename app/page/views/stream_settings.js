// A stream's options. Only those that the user has touched are sent.

import { html } from "../lit-html/lit-html.js";
import { send, withQuery } from "../api.js";
import { pairsOf, withOption } from "../option_lines.js";
import { reload } from "../resources.js";
import { act, setDraft, state, update } from "../state.js";
import { draftCheckbox, draftInput, drafted, submitting, table } from "./parts.js";

const SWITCHES = { check: "Flag bad readings", clean: "Flag them, and keep them out of forecasts", explain: "Give each covariate's effect" };
const ALERT_FIELDS = {
  webhook: ["Webhook", { type: "url" }],
  alertmanager: ["Alertmanager", { type: "url" }],
  probability: ["Chance of passing a limit that fires", { type: "number", placeholder: "0.5" }],
  silent_after: ["Silent after", { placeholder: "ten steps, at least 1h" }],
};
const FIELDS = ["horizon", ...Object.keys(SWITCHES)];
const DRAFTS = [...FIELDS, "alerts", ...Object.keys(ALERT_FIELDS), "lines"];

function changes({ options }) {
  const touched = (name) => name in state.draft;
  const changed = Object.fromEntries(FIELDS.filter(touched).map((name) => [name, state.draft[name] || null]));
  if (!["alerts", ...Object.keys(ALERT_FIELDS)].some(touched)) return changed;
  const fields = Object.keys(ALERT_FIELDS).map((name) => [name, drafted(name, options.alerts?.[name] ?? "")]);
  return { ...changed, alerts: drafted("alerts", Boolean(options.alerts)) ? Object.fromEntries(fields.filter(([, value]) => value !== "")) : null };
}

export function openSettingsAt(option) {
  setDraft({ lines: withOption(drafted("lines"), option, "") });
  document.getElementById("settings").open = true;
  document.querySelector("#settings textarea").focus();
}

export function settingsCard(stream, path) {
  const { options } = stream;
  const save = () =>
    act(async () => {
      await send("PUT", withQuery(path, pairsOf(drafted("lines"))), changes(stream));
      reload();
      update({ draft: { ...Object.fromEntries(Object.entries(state.draft).filter(([name]) => !DRAFTS.includes(name))), wasSaved: true } });
    });
  const reset = (name) => act(() => send("PUT", path, { [name]: null }).then(reload));
  const others = Object.entries(options).filter(([name]) => !DRAFTS.includes(name));
  const hasAlerts = drafted("alerts", Boolean(options.alerts));
  const isChanged = DRAFTS.some((name) => name in state.draft);
  return html`
    <details id="settings" class="card">
      <summary>Options and alerts</summary>
      <form class="stack" @submit=${submitting(save)}>
        ${draftInput("Horizon, in steps", "horizon", stream.horizon, { type: "number" })}
        ${Object.entries(SWITCHES).map(([name, label]) => draftCheckbox(label, name, Boolean(options[name])))}
        ${draftCheckbox("Raise alerts: for limits, bad readings, silence and failed fits", "alerts", Boolean(options.alerts))}
        ${hasAlerts ? html`<div class="fields">${Object.entries(ALERT_FIELDS).map(([name, [label, kind]]) => draftInput(label, name, options.alerts?.[name] ?? "", kind))}</div>` : ""}
        <label>Other options, one name=value a line
          <textarea name="lines" rows="2" spellcheck="false" placeholder="retention=90D" .value=${drafted("lines")} @input=${({ target }) => setDraft({ lines: target.value })}></textarea>
        </label>
        <div class="row"><button id="save" class="primary">Save</button><span id="saved" role="status">${drafted("wasSaved") && !isChanged ? "Saved." : ""}</span></div>
      </form>
      ${others.length ? table("set-options", ["Option", "Is set to", ""], others.map(([name, value]) => [name, JSON.stringify(value), html`<button aria-label="Reset ${name}" @click=${() => reset(name)}>Reset</button>`])) : ""}
    </details>
  `;
}
