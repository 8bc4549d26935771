// The map of gaps and flags, series by time.

import { colour } from "./dom.js";

/** `gaps` and `flags` hold percentages, for blocks of series and steps. A flag is drawn on top. */
export function drawMap(canvas, gaps, flags) {
  canvas.width = gaps[0].length;
  canvas.height = gaps.length;
  const pen = canvas.getContext("2d");
  const image = pen.createImageData(canvas.width, canvas.height);
  for (const [shares, name, faintest] of [[gaps, flags ? "rule" : "estimate", 40], [flags ?? [], "flag", 200]]) {
    const ink = colour(name).match(/\d+/g).slice(0, 3).map(Number);
    shares.flat().forEach((share, cell) => {
      if (share) image.data.set([...ink, faintest + ((255 - faintest) * share) / 100], 4 * cell);
    });
  }
  pen.putImageData(image, 0, 0);
}
