// What the parts of the page share. Callers' text only ever becomes textContent.

export const byId = (id) => document.getElementById(id);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** Wraps a handler so that its failure is shown. */
export const guarded = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    byId("error").textContent = error.status ? error.message : "The service cannot be reached.";
    byId("error").hidden = false;
    showStatus("Stopped.");
    // Most refusals name an option, or ask for the key.
    if ([401, 422].includes(error.status)) byId("more").open = true;
  }
};

export function showStatus(text, job) {
  // A screen reader would repeat a status that is set again.
  if (byId("status").textContent !== text) byId("status").textContent = text;
  byId("progress").hidden = byId("cancel").hidden = !job;
  if (job) byId("progress").value = job.progress;
}
