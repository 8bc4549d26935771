// Options as the user types them: one name=value a line.

import { Failure } from "./api.js";

// Advice adds to these, and replaces any other.
const LISTS = ["missing_values", "past_covariates"];
const filled = (lines) => lines.split("\n").filter((line) => line.trim());
const nameIn = (line) => line.split("=")[0].trim();

/** Returns [name, value] pairs. A line that is none is an error, so that nothing is ignored. */
export function pairsOf(lines) {
  return filled(lines).map((line) => {
    const [, name, value] = line.match(/^\s*([^=\s][^=]*?)\s*=\s*(\S.*?)\s*$/) ?? [];
    if (!name) throw new Failure(422, `The option line '${line.trim()}' must be name=value. Complete it or delete it.`);
    return [name, value];
  });
}

export function withOption(lines, name, value) {
  const kept = filled(lines).filter((line) => LISTS.includes(name) || nameIn(line) !== name);
  return [...kept, `${name}=${value}`].join("\n");
}

/** Takes out the lines that set these `names`, and returns the rest and their values. */
export function withoutOptions(lines, names) {
  const isTaken = (line) => names.includes(nameIn(line)) && /=\s*\S/.test(line);
  const values = {};
  for (const [name, value] of pairsOf(filled(lines).filter(isTaken).join("\n"))) values[name] = name in values && LISTS.includes(name) ? `${values[name]},${value}` : value;
  return [Object.keys(values).length ? filled(lines).filter((line) => !isTaken(line)).join("\n") : lines, values];
}
