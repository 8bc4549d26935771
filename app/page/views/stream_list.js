// The streams, those that need attention first.

import { html } from "../lit-html/lit-html.js";
import { ago, count, dataTime } from "../format.js";
import { resource } from "../resources.js";
import { addressOf, go } from "../state.js";
import { setUpload } from "../upload.js";
import { awaiting, badge, draftInput, drafted } from "./parts.js";

const POLL_MS = 3000;
const [BRIEF_STREAMS, SEARCHED_FROM] = [5, 10];
// The gravest first.
const HEALTH = { silent: ["bad", "Silent"], alerting: ["bad", "Alerting"], failed: ["bad", "Fit failed"], behind: ["warn", "Behind"], starting: ["quiet", "Starting"], empty: ["quiet", "Empty"], healthy: ["good", "Healthy"] };
const rank = ({ health, n_troubled: nTroubled }) => Object.keys(HEALTH).indexOf(health) - Boolean(nTroubled) / 2;

export const healthBadge = ({ health }) => badge(...HEALTH[health]);

export function lastHeard({ last, updated_at: updatedAt, n_readings: nReadings }) {
  if (!nReadings) return "No readings yet";
  return `${last ? `Readings up to ${dataTime(last)}` : count(nReadings, "reading")}${updatedAt ? `, last sent ${ago(updatedAt)}` : ""}`;
}

export function streamList({ isBrief = false } = {}) {
  const listing = resource("_page/streams", { every: POLL_MS });
  const all = listing.data?.streams ?? [];
  const found = all.filter(({ name }) => name.toLowerCase().includes(drafted("search").toLowerCase())).sort((a, b) => rank(a) - rank(b));
  const fromFile = () => (setUpload({ task: "stream" }), go(addressOf("")), document.getElementById("file")?.focus());
  return html`
    <section class="card">
      <div class="row">
        <h2 class="wide">Streams</h2>
        ${!isBrief && all.length >= SEARCHED_FROM ? draftInput("Find", "search", "", { type: "search" }) : ""}
        <button id="new-stream" @click=${fromFile}>Make one from a file</button>
      </div>
      ${listing.data ? html`<ul id="streams" class="listing">${found.slice(0, isBrief ? BRIEF_STREAMS : Infinity).map(item)}</ul>` : awaiting(listing)}
      ${isBrief && all.length > BRIEF_STREAMS ? html`<a href=${addressOf("streams")}>All ${all.length} streams</a>` : ""}
      ${listing.data && (!isBrief || !all.length) ? howToFeed("hall", !all.length) : ""}
    </section>
  `;
}

function item(stream) {
  const { name, n_series: nSeries, n_alerts: nAlerts, troubled, n_troubled: nTroubled } = stream;
  const links = troubled.map((series, place) => html`${place ? ", " : ""}<a href=${addressOf("streams", name, { series })}>${series}</a>`);
  return html`
    <li>
      <div>
        <a class="name" href=${addressOf("streams", name)}>${name}</a> ${healthBadge(stream)} ${nAlerts ? badge("bad", count(nAlerts, "alert")) : ""}
        <p class="hint">${count(nSeries, "series", "series")} · ${lastHeard(stream)}</p>
        ${nTroubled ? html`<p>${badge("warn", "Attention")} ${links}${nTroubled > troubled.length ? ` and ${(nTroubled - troubled.length).toLocaleString()} more` : ""}</p>` : ""}
      </div>
    </li>
  `;
}

export function howToFeed(name, isOpen) {
  const url = new URL(`streams/${encodeURIComponent(name).replaceAll("'", "%27")}`, location.href).href;
  return html`
    <details id="feeding" ?open=${isOpen}>
      <summary>How to feed a stream</summary>
      <p>Send readings as they come, in any format that a file may have. The first ones make the stream.</p>
      <pre tabindex="0">curl '${url}/readings' --data-binary 'air celsius=21.5'
curl '${url}/readings' --data-binary @export.csv</pre>
      <p>With keys, add <code>-H 'Authorization: Bearer KEY'</code>. Prometheus can write to <code>${url}/remote-write</code>. For Telegraf and other InfluxDB clients, this service is the server and the stream's name is the bucket.</p>
    </details>
  `;
}
