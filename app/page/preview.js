// How a file is read, shown before it is run.

import { byId, listFigures, percent, tableRow } from "./dom.js";
import { listWarnings } from "./notices.js";
import { nameOf } from "./ticks.js";

const LISTED_ROWS = 200;

export function showPreview({ series, kinds, grid, gaps, covariates, columns, warnings }, follow) {
  const figures = { "Series × steps": `${series.length.toLocaleString()} × ${grid.steps.toLocaleString()}` };
  if (grid.first !== null) {
    figures.From = nameOf([grid.first], 0);
    figures.To = nameOf([grid.last], 0);
  }
  if (grid.freq) figures.Step = grid.freq;
  if (grid.timezone) figures["Time zone"] = grid.timezone;
  listFigures(byId("preview-figures"), figures);
  listWarnings(byId("preview-warnings"), warnings, follow);
  const shown = series.slice(0, LISTED_ROWS);
  const gapsOf = ({ count, longest }) => (count ? `${percent(count, grid.steps)}, up to ${longest.toLocaleString()} in a row` : "none");
  byId("columns").replaceChildren(
    ...columns.time.map((name) => tableRow(name, "time", "")),
    ...columns.series.map((name) => tableRow(name, "names the series", "")),
    ...covariates.map((name) => tableRow(name, "covariate", "")),
    ...Object.entries(columns.skipped).map(([name, content]) => tableRow(name, `skipped: ${content}`, "")),
    ...shown.map((name) => tableRow(name, kinds[name], gapsOf(gaps[name]))),
    ...(series.length > shown.length ? [tableRow(`and ${(series.length - shown.length).toLocaleString()} more`, "", "")] : []),
  );
  byId("preview").hidden = false;
}
