// uPlot knows only the mouse. Here a tap shows the values, and a drag selects.

// A finger that moves less than this has tapped.
const SLIP_PIXELS = 24;

export function followFingers(chart) {
  let start = null;
  const place = (event) => Math.max(0, Math.min(event.clientX - chart.over.getBoundingClientRect().left, chart.over.clientWidth));
  const selection = (event) => {
    const width = Math.abs(place(event) - start);
    return { left: Math.min(start, place(event)), width: width < SLIP_PIXELS ? 0 : width, top: 0, height: chart.over.clientHeight };
  };
  const on = (type, action) => chart.over.addEventListener(type, (event) => event.pointerType === "touch" && action(event));
  on("pointerdown", (event) => {
    // The mouse events that a tap is turned into would take the values away again.
    event.preventDefault();
    start = place(event);
    chart.setCursor({ left: start, top: 0 }, true, true);
  });
  on("pointermove", (event) => chart.setSelect(selection(event), false));
  on("pointerup", (event) => chart.setSelect(selection(event)));
  on("pointercancel", () => chart.setSelect({ width: 0, height: 0 }, false));
}
