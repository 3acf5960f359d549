// A slider and a box for each parameter. The box takes any number, and the slider stretches to hold it.

import { $ } from "./common.js";

const rows = new Map();

export function buildSliders(sliders, onMove) {
  rows.clear();
  for (const { name, min, max, step } of sliders) {
    const row = $("slider").content.firstElementChild.cloneNode(true);
    const [label, box, range] = row.children;
    label.textContent = box.ariaLabel = range.ariaLabel = name;
    Object.assign(range, { min, max, step });
    range.addEventListener("input", () => {
      box.value = range.value;
      onMove(name, range.valueAsNumber);
    });
    box.addEventListener("change", () => Number.isFinite(box.valueAsNumber) && onMove(name, box.valueAsNumber));
    rows.set(name, row);
  }
  $("sliders").replaceChildren(...rows.values());
}

/** The field in the user's hand is left alone. */
export function showValues(values) {
  for (const [name, value] of Object.entries(values)) {
    const [, box, range] = rows.get(name)?.children ?? [];
    if (!box || range === document.activeElement) continue;
    if (box !== document.activeElement) box.value = Number(value.toPrecision(Number.isInteger(value) ? 17 : 5));
    Object.assign(range, { min: Math.min(range.min, value), max: Math.max(range.max, value), value });
  }
}
