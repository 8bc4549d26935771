// All that the page knows, but for what the service sends it. What a link should keep is in the
// address: #/SECTION/ID?PARAMS.

const stored = (name, otherwise) => JSON.parse(sessionStorage.getItem(name)) ?? otherwise;
const KEPT_THROUGH_A_RELOAD = ["apiKey", "pendingMarks"];

export const state = {
  route: routeOf(location.hash),
  apiKey: stored("apiKey", ""),
  /** By job: the marks that it has not yet been run with. */
  pendingMarks: stored("pendingMarks", {}),
  /** The chosen file, its options, and how it is read. See views/file.js. */
  upload: { file: null, task: "impute", fields: { horizon: "24" }, lines: "" },
  /** What has been typed or toggled in the present view. It goes when the view does. */
  draft: {},
  /** The failure of the last action, and how to follow its advice. */
  problem: null,
  isBusy: false,
};

let draw = null;
let isDue = false;

export const onChange = (drawPage) => (draw = drawPage);

export function redraw() {
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    draw();
  });
}

export function update(changes) {
  Object.assign(state, changes);
  for (const name of KEPT_THROUGH_A_RELOAD) if (name in changes) sessionStorage.setItem(name, JSON.stringify(state[name]));
  redraw();
}

export const setDraft = (changes) => update({ draft: { ...state.draft, ...changes } });

/** Does one thing that changes something, unless another is under way, and shows its failure. */
export async function act(action, follow) {
  if (state.isBusy) return;
  update({ isBusy: true, problem: null });
  try {
    await action();
  } catch (error) {
    if (!("status" in error)) console.error(error);
    update({ problem: { message: error.message, follow } });
  } finally {
    update({ isBusy: false });
  }
}

function routeOf(hash) {
  const [, section = "", id = "", query = ""] = hash.match(/^#\/(streams|jobs)(?:\/([^?]*))?(?:\?(.*))?$/) ?? [];
  // Unlike decodeURIComponent, this never throws.
  const name = new URLSearchParams(`id=${id.replaceAll("+", "%2B")}`).get("id");
  return { section, id: name, params: Object.fromEntries(new URLSearchParams(query)) };
}

export function addressOf(section, id = "", params = {}) {
  const query = String(new URLSearchParams(Object.entries(params).filter(([, value]) => value != null && value !== "")));
  return `#/${section}${id && `/${encodeURIComponent(id)}`}${query && `?${query}`}`;
}

/** Returns the present address with some parameters changed. */
export const here = (changes) => addressOf(state.route.section, state.route.id, { ...state.route.params, ...changes });

/** With `replaces`, Back passes over the present address, as it should over each zoom. */
export function go(address, { replaces = false } = {}) {
  history[replaces ? "replaceState" : "pushState"](null, "", address);
  followAddress();
}

function followAddress() {
  const [old, route] = [state.route, routeOf(location.hash)];
  const isSameView = route.section === old.section && route.id === old.id;
  update({ route, problem: null, draft: isSameView ? state.draft : {} });
  if (isSameView) return;
  scrollTo(0, 0);
  document.querySelector("main").focus({ preventScroll: true });
}

addEventListener("hashchange", followAddress);
