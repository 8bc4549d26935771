// Calls to the service. Paths are relative, so that the page works under a proxy's prefix.

import { state } from "./state.js";

/** `status` is 0 if there was no reply. */
export class Failure extends Error {
  constructor(status, message, code) {
    super(message);
    Object.assign(this, { status, code });
  }

  /** The service is down, restarting or out of reach, which is worth waiting out. */
  get isAway() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

const unreachable = () => new Failure(0, "The service cannot be reached.");

export async function call(path, { headers = {}, ...init } = {}) {
  const { apiKey } = state;
  const odd = apiKey.match(/[^ -~]/u);
  if (odd) throw new Failure(401, `The key holds ${odd[0]}, which no key does. It may have been copied with quotation marks.`);
  const authorization = apiKey ? { Authorization: `Bearer ${apiKey}` } : {};
  const response = await fetch(path, { headers: { ...headers, ...authorization }, cache: "no-store", ...init }).catch(() => null);
  if (!response) throw unreachable();
  if (response.ok) return response;
  if (response.status === 401) throw new Failure(401, apiKey ? "This key is wrong." : "This service needs an API key.");
  const problem = await response.json().catch(() => ({}));
  throw new Failure(response.status, problem.detail ?? `A proxy or the service answered ${response.status}.`, problem.code);
}

export async function text(path, init) {
  const body = await (await call(path, init)).text().catch(() => null);
  if (body === null) throw unreachable();
  return body;
}

export const json = async (path, init) => JSON.parse(await text(path, init));
export const send = (method, path, document) => call(path, { method, body: JSON.stringify(document) });

export function withQuery(path, params) {
  const pairs = (Array.isArray(params) ? params : Object.entries(params)).filter(([, value]) => value != null && value !== "");
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

export async function download(path, mediaType, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await call(path, { headers: { Accept: mediaType } })).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
