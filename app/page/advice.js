// The options that a message recommends, as buttons.

// Callers' text is always quoted in a message, and is never read as advice.
const QUOTED = /(?<![\w'"])(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)/g;
const ADVICE = /\b(?:set|give|check|raise|lower|list \w+ in)\b(?:(?![.;] )[^])*/gi;
const VALUE = String.raw`\0\d+\0|\d\w*|[A-Z]\w+/[\w+-]+`;
const RETRY_MS = 2000;
let reference = null;
let choices = null;

/** Learns each option's values, which are none unless they are few. It waits out an outage. */
export async function loadChoices() {
  while (!(reference = await fetch("openapi.json").then((reply) => (reply.ok ? reply.json() : null)).catch(() => null))) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  const schemas = reference.paths["/inspect"].post.parameters.map(({ name, schema }) => [name, schema]);
  choices = new Map(schemas.map(([name, { type, enum: values }]) => [name, type === "boolean" ? ["true", "false"] : (values ?? [])]));
  for (const name of Object.keys(reference.components.schemas.Params.properties)) choices.set(name, []);
}

/** Returns the names of the options that a route takes in a POST. */
export const optionsOf = (route) => reference?.paths[route].post.parameters.map(({ name }) => name) ?? [];

/** Returns [name, value] pairs. The value is "" where only the user can know it. */
export function recommended(message) {
  const quotes = [];
  const text = message.replace(/(?<==|as )\[".*"\](?= if|$|[;,] )/, (list) => `\0${quotes.push(list) - 1}\0`).replace(QUOTED, (quote) => `\0${quotes.push(unquote(quote)) - 1}\0`);
  const spelt = (value) => value.replace(/^\0(\d+)\0$/, (_, index) => quotes[index]);
  const found = [];
  for (const [advice] of text.matchAll(ADVICE)) {
    // "Set it" and "Raise either" point back to the options that the message is about.
    const named = /^\w+ (it to|either)/.test(advice) ? text : advice;
    for (const { 0: name, index } of named.matchAll(/\b[a-z_]+\b/g)) {
      // The plain word is far more often meant than the option.
      if (!choices?.has(name) || name === "series") continue;
      const values = valuesAfter(named.slice(index + name.length), name, text).map(spelt);
      found.push(...values.map((value) => [name, value]));
    }
  }
  return [...new Map(found.map((pair) => [pair.join("="), pair])).values()];
}

function valuesAfter(rest, name, whole) {
  const given = rest.match(/^=(.+?)(?= if |\.?$|, or)/) ?? rest.match(new RegExp(`^(?: to|, as| for another:|[^,]*, such as|[^,]* such as) ((?:${VALUE})(?: or (?:${VALUE}))*)`));
  if (given) return given[1].split(" or ");
  if (choices.get(name).length) return name === "on_change" ? ["true"] : choices.get(name).filter((value) => value !== "error");
  // "Set series_column to it" and "list it in missing_values" mean the message's quoted subject.
  const isAboutQuote = rest.startsWith(" to it") || whole.includes(` it in ${name}`);
  return [(isAboutQuote && whole.match(/\0\d+\0(?= is | may )/)?.[0]) || ""];
}

function unquote(quote) {
  return quote.slice(1, -1).replace(/\\(['"\\])/g, "$1");
}
