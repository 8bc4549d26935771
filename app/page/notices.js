// Warnings and errors, each with a button for every option that it recommends.

import { recommended } from "./advice.js";
import { byId, element } from "./dom.js";

const LISTED_SERIES = 5;

/** `follow(name, value)` carries out a piece of advice. Without it there are no buttons. */
function buttons(message, follow) {
  return (follow ? recommended(message) : []).map(([name, value]) => {
    const button = element("button", value ? `Set ${name}=${value}` : `Set ${name}…`);
    button.type = "button";
    button.className = "advice";
    button.onclick = () => follow(name, value);
    return button;
  });
}

export function listWarnings(list, warnings, follow) {
  list.replaceChildren(
    ...warnings.map(({ message, series }) => {
      const more = series.length > LISTED_SERIES ? ` and ${series.length - LISTED_SERIES} more` : "";
      const text = series.length ? `${message} (${series.slice(0, LISTED_SERIES).join(", ")}${more})` : message;
      return element("li", element("p", text), ...buttons(message, follow));
    }),
  );
}

export function showError(error, follow) {
  if (!error.status) console.error(error);
  const message = error.status ? error.message : "The service cannot be reached.";
  byId("error").replaceChildren(element("p", message), ...buttons(message, follow));
  byId("error").hidden = false;
  showStatus("Stopped.");
  if (error.status === 401) byId("more").open = true;
}

/** Wraps a handler so that its failure is shown. */
export const guarded = (action, follow) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    showError(error, follow);
  }
};

export function showStatus(text, job) {
  // A screen reader would repeat a status that is set again.
  if (byId("status").textContent !== text) byId("status").textContent = text;
  byId("progress").hidden = byId("cancel").hidden = !job;
  if (job) byId("progress").value = job.progress;
}
