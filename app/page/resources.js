// What the service has sent. A view asks for a path while it is drawn; what no view asks for is
// dropped. So a reply is only ever shown under the path and the key that it was asked with.

import { Failure, text } from "./api.js";
import { redraw, state } from "./state.js";

const RETRY_MS = 2000;
const LATE_MS = 5000;
// A hung connection is given up sooner where there is an earlier reply to go stale.
const TIMEOUT_MS = { again: 10_000, first: 120_000 };

const held = new Map();
const wanted = new Set();

/**
 * Returns `{ data, error }`, neither of which is there at first. It is loaded again `every` so many
 * milliseconds, which may be a function of the data, or when its `version` changes.
 */
export function resource(path, { every, version } = {}) {
  const name = JSON.stringify([state.apiKey, path]);
  if (!held.has(name)) held.set(name, { path, dueAt: 0 });
  wanted.add(name);
  return Object.assign(held.get(name), { every, version });
}

/** Call after drawing. */
export function loadWanted() {
  for (const [name, entry] of held) {
    if (!wanted.has(name)) {
      entry.request?.abort();
      held.delete(name);
    } else if (!entry.request && (Date.now() >= entry.dueAt || entry.version !== entry.askedVersion)) load(entry);
  }
  wanted.clear();
}

/** Loads what can change again at once, since the user has just changed something. */
export function reload() {
  for (const entry of held.values()) {
    if (!entry.every) continue;
    entry.request?.abort();
    Object.assign(entry, { request: null, dueAt: 0 });
  }
  redraw();
}

async function load(entry) {
  const request = new AbortController();
  const timeout = AbortSignal.timeout(TIMEOUT_MS[entry.data || entry.every ? "again" : "first"]);
  Object.assign(entry, { request, askedAt: Date.now(), askedVersion: entry.version });
  const outcome = await text(entry.path, { signal: AbortSignal.any([request.signal, timeout]) })
    // The same reply keeps its identity, so that the charts are not built again.
    .then((body) => ({ body, data: body === entry.body ? entry.data : JSON.parse(body), error: null, answeredAt: Date.now() }))
    .catch((error) => failed(error instanceof Failure ? error : new Failure(502, "The reply is not the service's.")));
  if (request.signal.aborted) return;
  Object.assign(entry, outcome, { request: null });
  const every = typeof entry.every === "function" ? entry.every(entry.data) : entry.every;
  entry.dueAt = Date.now() + (entry.error?.isAway ? RETRY_MS : (every ?? Infinity));
  redraw();
}

/** While the service is away, its last reply stays, and the page says that it is old. */
const failed = (error) => (error.isAway ? { error } : { error, data: null, body: null });

const inUse = () => [...wanted].map((name) => held.get(name));
const isLate = (entry) => entry.request && (entry.data || entry.every) && Date.now() - entry.askedAt > LATE_MS;

/** Returns `{ since }` if what the views have asked for may be out of date, and else null. */
export function lostContact() {
  const stale = inUse().filter((entry) => entry.error?.isAway || isLate(entry));
  const times = stale.map((entry) => entry.answeredAt).filter(Boolean);
  return stale.length ? { since: times.length ? Math.min(...times) : null } : null;
}

export const refusedKey = () => inUse().find((entry) => entry.error?.status === 401)?.error;
