// The form.

import { loadChoices } from "./advice.js";
import { call, json } from "./api.js";
import { byId } from "./dom.js";
import { listJobs, watchJob } from "./jobs.js";
import { guarded, showStatus } from "./notices.js";
import { showPreview } from "./preview.js";
import { isShown, open } from "./result.js";
import { listStreams } from "./streams.js";

const FIELDS = ["covariate_column", "past_covariates", "holidays"];
// Advice adds to these, and replaces any other.
const LISTS = ["missing_values", "past_covariates"];
const form = byId("form");
const listAll = () => Promise.all([listJobs(), listStreams()]);
const choicesLoaded = loadChoices().catch(() => {});
let file = null;

function request() {
  const kind = form.elements.kind.value;
  const query = new URLSearchParams();
  for (const line of byId("options").value.split("\n")) {
    const [name, ...value] = line.split("=").map((part, index) => (index ? part : part.trim()));
    if (name && value.join("=").trim()) query.append(name, value.join("=").trim());
  }
  for (const name of FIELDS) {
    if (byId(name).value.trim()) query.append(name, byId(name).value.trim());
  }
  const defaults = { level: 90 };
  if (kind === "forecast") defaults.horizon = byId("horizon").value;
  if (kind !== "check" && byId("clean").checked) defaults.clean = true;
  for (const [name, value] of Object.entries(defaults)) {
    if (!query.has(name)) query.set(name, value);
  }
  return { kind, query };
}

async function send(path, subject) {
  const name = encodeURIComponent(file.name.toWellFormed()).replaceAll("'", "%27");
  const headers = { "Content-Disposition": `attachment; filename*=UTF-8''${name}` };
  await choicesLoaded;
  // What comes back after the user has moved on is dropped, also if it is a refusal.
  const reply = await json(path, { method: "POST", headers, body: file }).catch((error) => {
    if (isShown(subject)) throw error;
  });
  return isShown(subject) ? reply : null;
}

/** Returns what sets a recommended option, and then does `again` what drew the advice. */
const follow = (again) => (name, value) => {
  const lines = byId("options").value.split("\n");
  const kept = lines.filter((line) => line.trim() && (LISTS.includes(name) || line.split("=")[0].trim() !== name));
  byId("options").value = [...kept, `${name}=${value}`].join("\n");
  byId("more").open = true;
  return value ? again() : byId("options").focus();
};

const inspect = guarded(
  async () => {
    const inspection = await send(`inspect?${request().query}`, open({}, `Reading ${file.name}…`));
    if (!inspection) return;
    showPreview(inspection, follow(inspect));
    showStatus(`This is how ${file.name} is read. If it is right, press Run.`);
  },
  follow(() => inspect()),
);

const run = guarded(
  async () => {
    if (!file) return byId("file").click();
    const { kind, query } = request();
    const job = await send(`${kind}?${query}`, open({}, "Uploading…"));
    if (job) await watchJob(job.id, follow(run));
  },
  follow(() => run()),
);

function choose(chosen) {
  file = chosen;
  byId("file-name").textContent = file.name;
}

function showFields() {
  const kind = form.elements.kind.value;
  byId("horizon-row").hidden = byId("horizon").disabled = kind !== "forecast";
  byId("clean-row").hidden = kind === "check";
}

form.onsubmit = (event) => {
  event.preventDefault();
  run();
};
form.onchange = ({ target }) => {
  showFields();
  if (target.id === "file" && target.files[0]) choose(target.files[0]);
  if (file && ["file", "options", "key", ...FIELDS].includes(target.id)) inspect();
};
document.ondragover = (event) => {
  event.preventDefault();
  byId("drop").classList.add("over");
};
document.ondragleave = () => byId("drop").classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  byId("drop").classList.remove("over");
  if (!event.dataTransfer.files[0]) return;
  choose(event.dataTransfer.files[0]);
  inspect();
};
byId("example").onclick = guarded(async () => {
  const { kind, query } = request();
  const example = await call(`_page/example.csv?faults=${kind === "check" || query.has("clean")}`);
  choose(new File([await example.blob()], "synthetic-power.csv"));
  await run();
});
byId("key").value = sessionStorage.getItem("key") ?? "";
byId("key").oninput = ({ target }) => sessionStorage.setItem("key", target.value.trim());
byId("key").onchange = guarded(async () => {
  await listAll();
  if (!file) byId("error").hidden = true;
});
showFields();
guarded(listAll)();
