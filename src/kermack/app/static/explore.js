import { $, attempt, fieldsOf, given, language, latestOnly, offer, onFiles, onSubmit } from "./common.js";
import { recall, remember, send, upload } from "./common.js";
import { chartWidth, drawCurves } from "./curves.js";
import { markFault, setText } from "./editor.js";
import { Job } from "./job.js";
import { buildSliders, showValues } from "./sliders.js";

const TYPING_PAUSE = 300;
const MODEL_FILE = /\.(toml|xml|sbml)$/i;
const fresh = (text, files = []) => ({ text, files, values: {}, options: {}, measures: [], pinned: null });
const report = new Job("report");
const shown = {};
let state = recall("explore") ?? fresh(given.examples.sir);

const modelRequest = () => ({ text: state.text, files: state.files.map((file) => file.token) });
const runRequest = () => ({
  ...modelRequest(),
  ...state.options,
  values: Object.entries(state.values),
  measures: state.measures,
});
const request = () => ({ run: runRequest(), pinned: state.pinned, log: $("log").checked, width: chartWidth() });

const refresh = latestOnly(async () => {
  showChoices();
  const isSound = await attempt($("fault"), async () => {
    const model = modelRequest();
    if (shown.model !== JSON.stringify(model)) showControls(await send("answers/controls", model));
    shown.model = JSON.stringify(model);
    const asked = request();
    await showRun(await send("answers/explore", asked));
    shown.run = asked.run;
  });
  $("results").classList.toggle("stale", !isSound);
  if (!isSound) showEditor(!$("editor").hidden || state.files.length > 0 || /^model\.toml/.test($("fault").textContent));
  markFault($("fault").textContent);
  remember("explore", { ...state, log: $("log").checked, editing: !$("editor").hidden });
});

function change(changes) {
  state = { ...state, ...changes };
  report.clear();
  refresh();
}

/** An edit may have removed what an earlier choice names, or given a moved parameter a new value. */
function showControls({ title, description, sliders, scenarios, changeable, start }) {
  $("title").textContent = title;
  $("description").textContent = description;
  const inFile = Object.fromEntries(sliders.map(({ name, value }) => [name, value]));
  const isKept = ([name]) => name in inFile && inFile[name] === state.inFile?.[name];
  state.values = Object.fromEntries(Object.entries(state.values).filter(isKept));
  state.inFile = inFile;
  state.measures = state.measures.filter(({ parameter }) => changeable.includes(parameter));
  if (!scenarios.includes(state.options.scenario)) delete state.options.scenario;
  buildSliders(sliders, (name, value) => change({ values: { ...state.values, [name]: value } }));
  showValues({ ...inFile, ...state.values });
  offer($("options").elements.scenario, scenarios);
  const fields = $("measure").elements;
  const isNew = !changeable.includes(fields.parameter.value);
  offer(fields.parameter, changeable);
  if (isNew && changeable.includes("beta")) fields.parameter.value = "beta";
  for (const field of [fields.start, fields.until]) Object.assign(field, { type: start ? "date" : "number", min: start ?? 0 });
  $("measure").classList.toggle("dated", Boolean(start));
  showChoices();
}

async function showRun({ values, engine, days, runs, chart, tables, parts, command }) {
  const fields = $("options").elements;
  fields.engine.value = state.options.engine ?? engine;
  fields.days.placeholder = days;
  Object.assign(fields.runs, { placeholder: runs ?? 1, disabled: !runs });
  showValues(values);
  for (const [id, markup] of Object.entries(parts)) if (shown[id] !== markup) $(id).innerHTML = shown[id] = markup;
  $("command").querySelector("code").textContent = command;
  $("results").hidden = false;
  await drawCurves(chart, tables);
}

function showChoices() {
  $("example").value = Object.keys(given.examples).find((name) => given.examples[name] === state.text) ?? "";
  $("unpin").hidden = !state.pinned;
  for (const field of $("options").elements) {
    if (field !== document.activeElement && field.name !== "engine") field.value = state.options[field.name] ?? "";
  }
  showChips("files", ({ name }) => name);
  showChips("measures", ({ parameter, factor, start, until }) => {
    return `${parameter} × ${factor.toLocaleString(language)}: ${moment(start)} → ${moment(until)}`;
  });
}

function moment(time) {
  if (typeof time !== "string") return time ?? "…";
  return new Date(time).toLocaleDateString(language === "en" ? "en-GB" : language, { dateStyle: "medium", timeZone: "UTC" });
}

function showChips(key, textOf) {
  const chips = state[key].map((item) => {
    const [chip, button] = [document.createElement("li"), document.createElement("button")];
    button.textContent = given.text.remove;
    button.addEventListener("click", () => change({ [key]: state[key].filter((other) => other !== item) }));
    chip.append(textOf(item), button);
    return chip;
  });
  $(key).replaceChildren(...chips);
}

function showEditor(isOpen) {
  $("editor").hidden = !isOpen;
  $("edit").ariaExpanded = String(isOpen);
}

function open(text, files) {
  setText(text);
  change(fresh(text, files));
}

async function openFiles(chosen) {
  const uploaded = [];
  const isRead = await attempt($("fault"), async () => {
    for (const file of chosen) uploaded.push(await upload(file, MODEL_FILE.test(file.name) ? { model: "" } : {}));
  });
  if (!isRead) return;
  const [model, tables] = [uploaded.find((file) => "text" in file), uploaded.filter((file) => !("text" in file))];
  const files = [...state.files.filter((old) => !tables.some(({ name }) => name === old.name)), ...tables];
  showEditor(true);
  if (model) open(model.text, files);
  else change({ files });
}

async function download(name) {
  const href = URL.createObjectURL(await send(`explore/${name}`, request()));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function addMeasure() {
  const { parameter, factor, start, until } = fieldsOf($("measure"));
  const read = (time) => (time === undefined || $("measure").matches(".dated") ? time : Number(time));
  change({ measures: [...state.measures, { parameter, factor: Number(factor), start: read(start), until: read(until) }] });
}

let typing;
$("text").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => change({ text: $("text").value }), TYPING_PAUSE);
});
$("example").addEventListener("change", ({ target }) => open(given.examples[target.value]));
$("edit").addEventListener("click", () => showEditor($("editor").hidden));
$("reset").addEventListener("click", () => change({ values: {} }));
$("options").addEventListener("change", ({ target }) => {
  change({ options: { ...state.options, [target.name]: target.value || undefined } });
});
$("log").addEventListener("change", refresh);
$("pin").addEventListener("click", () => change({ pinned: shown.run }));
$("unpin").addEventListener("click", () => change({ pinned: null }));
$("make-report").addEventListener("click", () => report.start(runRequest()));
for (const button of document.querySelectorAll("[data-file]")) {
  button.addEventListener("click", () => attempt($("fault"), () => download(button.dataset.file)));
}
onSubmit($("options"), refresh);
onSubmit($("measure"), addMeasure);
onFiles($("open"), openFiles);
addEventListener("resize", refresh);

setText(state.text);
showEditor(Boolean(state.editing));
$("log").checked = Boolean(state.log);
refresh();
