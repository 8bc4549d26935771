// What the parts of the page share. Callers' text only ever becomes textContent.

export const byId = (id) => document.getElementById(id);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

export function colour(name) {
  // Through a real property, so that light-dark() is resolved.
  byId("palette").style.color = `var(--${name})`;
  return getComputedStyle(byId("palette")).color;
}

export function listFigures(list, figures) {
  list.replaceChildren(...Object.entries(figures).map(([name, value]) => element("div", element("dt", name), element("dd", value))));
}

export const tableRow = (...cells) => element("tr", ...cells.map((cell) => element("td", cell)));
export const percent = (part, whole) => `${((100 * part) / whole).toFixed(1)}%`;
