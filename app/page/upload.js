// What is done with the chosen file: reading it, and running it as a job or making it a stream.

import { optionsOf } from "./advice.js";
import { Failure, call, json, withQuery } from "./api.js";
import { pairsOf, withOption, withoutOptions } from "./option_lines.js";
import { act, addressOf, go, state, update } from "./state.js";

/** The options that have a control of their own, and the tasks that they are for. */
export const FIELDS = {
  horizon: ["forecast", "stream"],
  clean: ["impute", "forecast", "stream"],
  keep_layout: ["impute", "check"],
  covariate_column: ["impute", "forecast", "check", "stream"],
  past_covariates: ["impute", "forecast", "check", "stream"],
  holidays: ["impute", "forecast", "check", "stream"],
};
// These say how one file is read, or name its columns.
const OF_THE_FILE = ["covariate_column", "past_covariates"];
// These hold for all that a stream is ever sent, and not only for its first file.
const OF_THE_STREAM = [...OF_THE_FILE, "freq", "timezone", "duplicates", "on_change"];

export const setUpload = (changes) => update({ upload: { ...state.upload, ...changes } });
export const setField = (name, value) => setUpload({ fields: { ...state.upload.fields, [name]: value } });

/** Another file starts with no options, since the last one's could change its numbers. */
export function choose(file) {
  const { file: earlier, lines, fields } = state.upload;
  if (earlier && earlier.name !== file.name) {
    const own = OF_THE_FILE.filter((name) => fields[name]);
    const cleared = [...lines.split("\n"), ...own.map((name) => `${name}=${fields[name]}`)].filter((line) => line.trim());
    setUpload({ lines: "", fields: { ...fields, ...Object.fromEntries(own.map((name) => [name, ""])) }, cleared });
  } else setUpload({ cleared: null });
  setUpload({ file, jobId: null, streamName: file.name.replace(/\.\w+$/, "").replaceAll("/", "-") });
}

/** Returns the options as [name, value] pairs. A typed line moves into its control, if it has one. */
function options(task) {
  const [lines, moved] = withoutOptions(state.upload.lines, Object.keys(FIELDS).filter((name) => FIELDS[name].includes(task)));
  const fields = { ...state.upload.fields, ...moved };
  setUpload({ lines, fields });
  const own = Object.keys(FIELDS).filter((name) => FIELDS[name].includes(task) && fields[name]?.trim());
  return [...own.map((name) => [name, fields[name].trim()]), ...pairsOf(lines)];
}

async function post(path, pairs, headers = {}) {
  const { file } = state.upload;
  // A browser refuses a file that has changed since it was chosen, and fetch does not say why.
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Failure(422, `${file.name} has changed or moved since it was chosen. Choose it again.`);
  });
  const name = encodeURIComponent(file.name.toWellFormed()).replaceAll("'", "%27");
  return call(withQuery(path, pairs), { method: "POST", headers: { "Content-Disposition": `attachment; filename*=UTF-8''${name}`, ...headers }, body: file });
}

/** Returns what sets a recommended option, and then does `again` what drew the advice. */
export const following = (again) => (name, value) => {
  const hasControl = FIELDS[name]?.includes(state.upload.task);
  setUpload({ lines: value || !hasControl ? withOption(state.upload.lines, name, value) : state.upload.lines, showsOptions: true });
  if (value) return again();
  go(addressOf(""));
  setTimeout(() => document.getElementById(hasControl ? name : "options").focus());
};

export async function inspect() {
  const { file, task } = state.upload;
  if (!file) return;
  const reading = {};
  setUpload({ reading });
  update({ problem: null });
  // What comes back after the user has moved on is dropped, also if it is a refusal.
  const isWanted = () => state.upload.reading === reading;
  try {
    const pairs = options(task);
    const isOfStream = ([name]) => task === "stream" && !optionsOf("/streams/{name}/readings").includes(name);
    const inspection = await (await post("inspect", pairs.filter((pair) => !isOfStream(pair)))).json();
    if (isWanted()) setUpload({ reading: { inspection } });
  } catch (error) {
    if (!isWanted()) return;
    setUpload({ reading: null });
    if (!state.route.section) update({ problem: { message: error.message, follow: following(inspect) } });
  }
}

export function run() {
  if (state.upload.reading && !state.upload.reading.inspection) setUpload({ reading: null });
  return act(state.upload.task === "stream" ? makeStream : submitJob, following(run));
}

async function submitJob() {
  const { task } = state.upload;
  const pairs = options(task);
  const has = (...names) => pairs.some(([name]) => names.includes(name));
  if (!has("level")) pairs.push(["level", 90]);
  if (task !== "check" && has("covariate_column", "past_covariates", "holidays") && !has("explain")) pairs.push(["explain", true]);
  const job = await (await post(task, pairs)).json();
  setUpload({ jobId: job.id });
  go(addressOf("jobs", job.id));
}

async function makeStream() {
  const name = state.upload.streamName.trim();
  const [path, pairs] = [`streams/${encodeURIComponent(name)}`, options("stream")];
  const isNew = !(await json("streams")).streams.some((stream) => stream.name === name);
  if (!isNew && !confirm(`There is a stream ${name}. Add this file's readings to it, with these options?`)) return;
  const isOfFile = ([option]) => optionsOf("/streams/{name}/readings").includes(option) && !OF_THE_STREAM.includes(option);
  await call(withQuery(path, [...(isNew ? [["check", true]] : []), ...pairs.filter((pair) => !isOfFile(pair))]), { method: "PUT" });
  try {
    const notKept = (await post(`${path}/readings`, pairs.filter(isOfFile))).headers.get("LATC-Not-Kept");
    if (notKept) throw new Failure(422, notKept, "partial_write");
  } catch (error) {
    if (error.code === "partial_write") go(addressOf("streams", name));
    else if (isNew) await call(path, { method: "DELETE" }).catch(() => {});
    throw error;
  }
  go(addressOf("streams", name));
}

export async function runExample() {
  const { task, fields } = state.upload;
  const hasFaults = ["check", "stream"].includes(task) || Boolean(fields.clean);
  await act(async () => choose(new File([await (await call(`_page/example.csv?faults=${hasFaults}`)).blob()], "synthetic-power.csv")));
  if (state.problem) return;
  setUpload({ reading: null });
  await run();
}
