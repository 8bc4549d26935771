// <gap-map>: gaps and flags, series by time. Its `shown` has percentages for blocks of cells.

import { colour, darkMode } from "./palette.js";

class GapMap extends HTMLElement {
  #shown = null;
  #canvas = document.createElement("canvas");
  #paint = () => paint(this.#canvas, this.#shown);

  set shown(shown) {
    if (shown === this.#shown) return;
    this.#shown = shown;
    this.#paint();
  }

  connectedCallback() {
    this.append(this.#canvas);
    darkMode.addEventListener("change", this.#paint);
  }

  disconnectedCallback() {
    darkMode.removeEventListener("change", this.#paint);
  }
}

function paint(canvas, { gaps, flags }) {
  Object.assign(canvas, { width: gaps.map[0].length, height: gaps.map.length });
  const pen = canvas.getContext("2d");
  const image = pen.createImageData(canvas.width, canvas.height);
  for (const [shares, name, faintest] of [[gaps.map, "gap", 50], [flags?.map ?? [], "flag", 200]]) {
    const ink = colour(name).match(/\d+/g).slice(0, 3).map(Number);
    shares.flat().forEach((share, cell) => {
      if (share) image.data.set([...ink, faintest + ((255 - faintest) * share) / 100], 4 * cell);
    });
  }
  pen.putImageData(image, 0, 0);
}

customElements.define("gap-map", GapMap);
