// The series chart and the gap map, on canvas: ten thousand SVG points would crawl.

const MARGIN = { left: 58, right: 10, top: 10, bottom: 26 };

function colour(canvas, name) {
  // Through a real property, so that light-dark() is resolved.
  canvas.style.color = `var(--${name})`;
  return getComputedStyle(canvas).color;
}

function roundTicks(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** Draws steps `from` to `to` of one series. `label` names a step. */
export function drawSeries(canvas, { readings, values, band, offset }, from, to, label) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);

  const reading = (step) => readings[step] ?? null;
  const estimated = (series) => (step) => (reading(step) === null ? series[step - offset] ?? null : null);
  const estimate = estimated(values);
  const [lower, upper] = (band ?? [values, values]).map(estimated);
  let [low, high] = [Infinity, -Infinity];
  for (let step = from; step <= to; step++) {
    low = Math.min(low, reading(step) ?? lower(step) ?? low);
    high = Math.max(high, reading(step) ?? upper(step) ?? high);
  }
  if (low > high) [low, high] = [0, 1];
  const padding = Math.max(high - low, Math.abs(high) * 1e-6) * 0.05 || 1;
  [low, high] = [low - padding, high + padding];
  const stepWidth = (width - MARGIN.left - MARGIN.right) / Math.max(to - from, 1);
  const x = (step) => MARGIN.left + (step - from) * stepWidth;
  const y = (value) => MARGIN.top + ((high - value) / (high - low)) * (height - MARGIN.top - MARGIN.bottom);

  const [quiet, rule] = [colour(canvas, "quiet"), colour(canvas, "rule")];
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "right";
  for (const tick of roundTicks(low, high)) {
    pen.fillStyle = rule;
    pen.fillRect(MARGIN.left, y(tick), width - MARGIN.left - MARGIN.right, 1);
    pen.fillStyle = quiet;
    pen.fillText(Number(tick.toPrecision(8)), MARGIN.left - 6, y(tick) + 4, MARGIN.left - 8);
  }
  const intervals = Math.max(1, Math.floor(width / 220));
  for (let i = 0; i <= intervals; i++) {
    const step = Math.round(from + ((to - from) * i) / intervals);
    pen.textAlign = i === 0 ? "left" : i === intervals ? "right" : "center";
    pen.fillText(label(step), x(step), height - 6);
  }

  // A run of estimates is drawn from the reading before it to the reading after it.
  const runs = [];
  for (let step = from; step <= to; step++) {
    if (estimate(step) === null) continue;
    if (step === from || estimate(step - 1) === null) runs.push(step > from && reading(step - 1) !== null ? [step - 1] : []);
    runs.at(-1).push(step);
    if (step < to && reading(step + 1) !== null) runs.at(-1).push(step + 1);
  }
  const trace = (steps, value) => steps.forEach((step) => pen.lineTo(x(step), y(value(step) ?? reading(step))));
  pen.fillStyle = colour(canvas, "band");
  for (const run of runs) {
    pen.beginPath();
    trace(run, upper);
    trace(run.toReversed(), lower);
    pen.fill();
  }
  pen.lineJoin = pen.lineCap = "round";
  pen.strokeStyle = colour(canvas, "reading");
  pen.lineWidth = 1.4;
  pen.beginPath();
  for (let step = from; step <= to; step++) {
    if (reading(step) === null) continue;
    if (step === from || reading(step - 1) === null) pen.moveTo(x(step) - 0.01, y(reading(step)));
    pen.lineTo(x(step), y(reading(step)));
  }
  pen.stroke();
  pen.strokeStyle = colour(canvas, "estimate");
  pen.lineWidth = 1.8;
  pen.setLineDash([2, 3]);
  for (const run of runs) {
    pen.beginPath();
    trace(run, estimate);
    pen.stroke();
  }
}

/** Draws the percentage of gaps in each block of series and steps. */
export function drawGaps(canvas, shares) {
  canvas.width = shares[0].length;
  canvas.height = shares.length;
  const pen = canvas.getContext("2d");
  const ink = colour(canvas, "estimate").match(/\d+/g).slice(0, 3).map(Number);
  const image = pen.createImageData(canvas.width, canvas.height);
  shares.flat().forEach((share, cell) => image.data.set([...ink, share && 40 + 2.15 * share], 4 * cell));
  pen.putImageData(image, 0, 0);
}
