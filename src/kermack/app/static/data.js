import { $, attempt, fieldsOf, fill, given, latestOnly, offer, onFiles, onSubmit } from "./common.js";
import { recall, remember, send, upload } from "./common.js";
import { markFault, setText } from "./editor.js";
import { Job } from "./job.js";

const jobs = { rt: new Job("rt"), forecast: new Job("forecast"), fit: new Job("fit", markFault) };
const forms = ["reading", "rt-form", "forecast-form"];
const saved = recall("data") ?? {};
let { file, modelFiles = [] } = saved;

const reading = () => ({ file: file.token, ...fieldsOf($("reading")) });

function save() {
  const fields = Object.fromEntries(forms.map((id) => [id, fieldsOf($(id))]));
  const text = $("text").value === $("text").defaultValue ? null : $("text").value;
  remember("data", { file, fields, model: $("fit-model").value, text, modelFiles });
}

const read = latestOnly(async () => {
  save();
  $("file-name").textContent = file.name;
  $("read").hidden = false;
  $("account").classList.add("stale");
  let answer = {};
  const isRead = await attempt($("reading-fault"), async () => {
    answer = await send("answers/reading", reading()).catch((error) => {
      answer = error.answer ?? {};
      throw error;
    });
  });
  const fields = $("reading").elements;
  if (answer.columns) {
    for (const name of ["date_column", "column", "where_column", "by"]) offer(fields[name], answer.columns);
    offer(fields.where_value, answer.choices);
  }
  $("rows").innerHTML = answer.rows ?? "";
  $("account").innerHTML = answer.view ?? "";
  $("account").classList.remove("stale");
  $("questions").hidden = !isRead;
  // A model can read several columns, among which the other methods must be told to choose.
  $("fitting").hidden = !answer.columns;
});

function readAnew() {
  Object.values(jobs).forEach((job) => job.clear());
  read();
}

function chooseModel() {
  const [name, explored] = [$("fit-model").value, recall("explore") ?? { text: given.examples.sir, files: [] }];
  modelFiles = name === "explored" ? explored.files.map(({ token }) => token) : [];
  setText({ ...given.examples, starter: $("text").defaultValue, explored: explored.text }[name]);
}

onFiles($("file"), ([chosen]) =>
  attempt($("upload-fault"), async () => {
    file = await upload(chosen);
    $("reading").reset();
    readAnew();
  }),
);
$("reading").addEventListener("change", ({ target }) => {
  if (target.name === "where_column") $("reading").elements.where_value.value = "";
  readAnew();
});
$("fit-model").addEventListener("change", chooseModel);
onSubmit($("reading"), read);
for (const kind of ["rt", "forecast"]) {
  onSubmit($(`${kind}-form`), () => jobs[kind].start({ ...reading(), ...fieldsOf($(`${kind}-form`)) }));
  $(`${kind}-form`).addEventListener("input", () => jobs[kind].clear());
}
onSubmit($("fit-form"), () => jobs.fit.start({ ...reading(), model: { text: $("text").value, files: modelFiles } }));
addEventListener("pagehide", save);

forms.forEach((id) => fill($(id), saved.fields?.[id]));
$("fit-model").value = saved.model ?? "starter";
setText(saved.text ?? $("text").defaultValue);
if (file) read();
