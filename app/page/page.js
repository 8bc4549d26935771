// The whole page is drawn from `state` and from the resources that its views ask for.
// Callers' text only ever goes into lit-html's bindings, which keep it text.

import { html, render } from "./lit-html/lit-html.js";
import { loadChoices } from "./advice.js";
import { loadWanted } from "./resources.js";
import { onChange, redraw, state } from "./state.js";
import { fileView, watchDrops } from "./views/file.js";
import { jobView } from "./views/job.js";
import { jobList } from "./views/job_list.js";
import { keyForm } from "./views/key.js";
import { banners } from "./views/notices.js";
import { streamView } from "./views/stream.js";
import { streamList } from "./views/stream_list.js";

const TICK_MS = 500;
const SECTIONS = { "": "File", streams: "Streams", jobs: "Jobs" };

function view({ section, id }) {
  if (section === "streams") return id ? streamView(id) : streamList();
  if (section === "jobs") return id ? jobView(id) : jobList();
  return html`${fileView()}<div class="halves">${streamList({ isBrief: true })}${jobList({ isBrief: true })}</div>`;
}

function draw() {
  const { route } = state;
  // First, since the banners tell of the resources that it asks for.
  const content = view(route);
  const link = ([section, name]) => html`<a href="#/${section}" aria-current=${section === route.section ? "page" : "false"}>${name}</a>`;
  render(
    html`
      <header>
        <h1>LATC</h1>
        <nav>${Object.entries(SECTIONS).map(link)}<a href="docs">API</a></nav>
        ${keyForm()}
      </header>
      ${banners()}
      <main tabindex="-1">${content}</main>
    `,
    document.body,
  );
  document.title = [route.params.series, route.section === "streams" && route.id, SECTIONS[route.section], "LATC"].filter(Boolean).join(" · ");
  loadWanted();
}

onChange(draw);
setInterval(() => document.hidden || redraw(), TICK_MS);
document.addEventListener("visibilitychange", redraw);
watchDrops();
loadChoices().then(redraw);
draw();
