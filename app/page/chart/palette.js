// The stylesheet's colours, for canvases.

export function colour(name) {
  // Through a real property, so that light-dark() is resolved.
  const probe = document.getElementById("palette");
  probe.style.color = `var(--${name})`;
  return getComputedStyle(probe).color;
}

export const darkMode = matchMedia("(prefers-color-scheme: dark)");
