// The jobs, newest first.

import { html } from "../lit-html/lit-html.js";
import { call, withQuery } from "../api.js";
import { clockTime, size } from "../format.js";
import { reload, resource } from "../resources.js";
import { act, addressOf, go, state } from "../state.js";
import { awaiting, badge } from "./parts.js";

const POLL_MS = 3000;
const JOBS_A_PAGE = { brief: 5, whole: 20 };
const TONES = { succeeded: "good", failed: "bad" };

export const jobName = (job) => job.input?.file ?? "Unnamed data";
export const jobBadge = ({ status }) => badge(TONES[status] ?? "quiet", status);

export function deleteJob(job) {
  if (!confirm(`Delete the job on ${jobName(job)}, with its result?`)) return;
  act(async () => {
    await call(`jobs/${job.id}`, { method: "DELETE" });
    if (state.route.id === job.id) go(addressOf("jobs"), { replaces: true });
    reload();
  });
}

export function jobList({ isBrief = false } = {}) {
  const { cursor } = state.route.params;
  const page = resource(withQuery("jobs", { limit: JOBS_A_PAGE[isBrief ? "brief" : "whole"], cursor }), { every: POLL_MS });
  const older = page.data?.next && new URLSearchParams(page.data.next.split("?")[1]).get("cursor");
  return html`
    <section class="card">
      <h2>${isBrief ? "Recent jobs" : "Jobs"}</h2>
      ${page.data ? html`<ul id="jobs" class="listing">${page.data.jobs.map(item)}</ul>` : awaiting(page)}
      ${page.data?.jobs.length === 0 ? html`<p class="hint">None. Run a file to make one.</p>` : ""}
      <div class="row">
        ${cursor ? html`<a href=${addressOf("jobs")}>Newest</a>` : ""}
        ${older ? html`<a href=${addressOf("jobs", "", { cursor: isBrief ? null : older })}>${isBrief ? "All jobs" : "Older"}</a>` : ""}
      </div>
    </section>
  `;
}

function item(job) {
  const { input } = job;
  const extent = input && `${input.series.toLocaleString()} × ${input.steps.toLocaleString()} · ${size(input.bytes)}`;
  return html`
    <li>
      <div>
        <a href=${addressOf("jobs", job.id)}>${jobName(job)}</a> ${jobBadge(job)}
        <p class="hint">${[job.kind, extent, clockTime(job.created_at)].filter(Boolean).join(" · ")}</p>
      </div>
      <button aria-label="Delete the job on ${jobName(job)}" @click=${() => deleteJob(job)}>Delete</button>
    </li>
  `;
}
