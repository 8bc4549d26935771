// The form.

import { call, json } from "./api.js";
import { byId, guarded } from "./dom.js";
import { listJobs, watchJob } from "./jobs.js";
import { open } from "./result.js";
import { listStreams } from "./streams.js";

const form = byId("form");
const listAll = () => Promise.all([listJobs(), listStreams()]);
let file = null;

function choose(chosen) {
  file = chosen;
  byId("file-name").textContent = file.name;
}

async function submit() {
  if (!file) return byId("file").click();
  open(null, "Uploading…");
  const kind = form.elements.kind.value;
  const query = new URLSearchParams();
  for (const line of byId("options").value.split("\n")) {
    const [name, ...value] = line.split("=");
    if (name.trim()) query.append(name.trim(), value.join("=").trim());
  }
  for (const name of ["covariate_column", "past_covariates", "holidays"]) {
    if (byId(name).value.trim()) query.append(name, byId(name).value.trim());
  }
  const defaults = kind === "forecast" ? { level: 90, horizon: byId("horizon").value } : { level: 90 };
  for (const [name, value] of Object.entries(defaults)) {
    if (!query.has(name)) query.set(name, value);
  }
  await watchJob((await json(`${kind}?${query}`, { method: "POST", body: file })).id);
}

form.onsubmit = guarded((event) => {
  event.preventDefault();
  return submit();
});
form.onchange = () => (byId("horizon-row").hidden = byId("horizon").disabled = form.elements.kind.value !== "forecast");
byId("file").onchange = ({ target }) => target.files[0] && choose(target.files[0]);
document.ondragover = (event) => {
  event.preventDefault();
  byId("drop").classList.add("over");
};
document.ondragleave = () => byId("drop").classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  byId("drop").classList.remove("over");
  if (event.dataTransfer.files[0]) choose(event.dataTransfer.files[0]);
};
byId("example").onclick = guarded(async () => {
  choose(new File([await (await call("_page/example.csv")).blob()], "synthetic-power.csv"));
  await submit();
});
byId("key").value = sessionStorage.getItem("key") ?? "";
byId("key").oninput = ({ target }) => sessionStorage.setItem("key", target.value.trim());
byId("key").onchange = guarded(async () => {
  await listAll();
  byId("error").hidden = true;
});
form.onchange();
guarded(listAll)();
