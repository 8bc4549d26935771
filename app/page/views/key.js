// The API key. It is asked for as soon as the service refuses the one in use.

import { html } from "../lit-html/lit-html.js";
import { refusedKey } from "../resources.js";
import { setDraft, state, update } from "../state.js";
import { inspect, setUpload } from "../upload.js";
import { submitting } from "./parts.js";

function use(form) {
  update({ apiKey: form.elements.key.value.trim(), problem: null });
  setDraft({ showsKey: false });
  setUpload({ jobId: null });
  if (!state.route.section) inspect();
}

export function keyForm() {
  const refusal = refusedKey();
  if (!refusal && !state.draft.showsKey) return html`<button id="show-key" @click=${() => setDraft({ showsKey: true })}>Key</button>`;
  return html`
    <form id="key-form" class="card row" @submit=${(event) => submitting(() => use(event.target))(event)}>
      ${refusal ? html`<strong role="alert">${refusal.message}</strong>` : ""}
      <label>API key <input id="key" name="key" type="password" autocomplete="off" .value=${state.apiKey}></label>
      <button class="primary">Use it</button>
    </form>
  `;
}
