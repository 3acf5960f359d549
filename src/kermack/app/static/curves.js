// The live chart. It is compiled only when its frame changes, and otherwise takes new rows.

import { $ } from "./common.js";

const AXIS_WIDTH = 80;
let drawn = { frame: null, chart: null };

export const chartWidth = () => Math.round($("title").clientWidth) - AXIS_WIDTH;

function rowsOf(table) {
  const names = Object.keys(table);
  return table.time.map((_, index) => Object.fromEntries(names.map((name) => [name, table[name][index]])));
}

export async function drawCurves(specification, tables) {
  const frame = JSON.stringify(specification);
  const datasets = Object.fromEntries(Object.entries(tables).map(([name, table]) => [name, rowsOf(table)]));
  if (frame === drawn.frame) {
    for (const [name, rows] of Object.entries(datasets)) drawn.chart.view.data(name, rows);
    await drawn.chart.view.resize().runAsync();
    return;
  }
  drawn.chart?.finalize();
  // With `ast`, Vega interprets its expressions, so the page need not allow eval.
  const options = { ast: true, renderer: "svg", actions: false, tooltip: false, defaultStyle: false };
  const whole = { ...specification, datasets: { ...specification.datasets, ...datasets } };
  drawn = { frame, chart: await window.vegaEmbed($("curves"), whole, options) };
}
