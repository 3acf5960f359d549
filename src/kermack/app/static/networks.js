import { $, attempt, fieldsOf, fill, latestOnly, onFiles, onSubmit, recall, remember, send, upload } from "./common.js";
import { Job } from "./job.js";

const [comparison, report] = [new Job("doses"), new Job("network-report")];
const [doses, slider] = [$("doses-form").elements.doses, $("doses-slider")];
const PAUSE = 250;
const saved = recall("networks") ?? {};
let { file } = saved;
let waiting;

const graph = () => ({ ...fieldsOf($("graph")), file: file?.token });
const request = () => ({ graph: graph(), ...fieldsOf($("doses-form")) });

const describe = latestOnly(async () => {
  const source = $("graph").elements.source.value;
  for (const group of $("graph").querySelectorAll("fieldset")) group.hidden = !group.dataset.sources.includes(source);
  $("file-name").textContent = (source === "file" && file?.name) || "";
  const isRead = await attempt($("fault"), async () => {
    const { people, view } = await send("answers/graph", graph());
    $("description").innerHTML = view;
    Object.assign(doses, { max: people, value: Math.min(doses.value, people) });
    Object.assign(slider, { max: people, value: doses.value });
  });
  $("questions").hidden = !isRead;
  if (isRead && !comparison.token) compare();
});

function compare() {
  if ($("doses-form").reportValidity()) comparison.start(request());
}

function describeAnew() {
  comparison.clear();
  report.clear();
  describe();
}

function compareSoon() {
  slider.value = doses.value;
  report.clear();
  // Arrow keys make a change at every step.
  clearTimeout(waiting);
  waiting = setTimeout(compare, PAUSE);
}

onFiles($("file"), ([chosen]) =>
  attempt($("fault"), async () => {
    file = await upload(chosen);
    fill($("graph"), { source: "file", columns: "", weight: "", header: "", sheet: "" });
    describeAnew();
  }),
);
$("graph").addEventListener("change", describeAnew);
slider.addEventListener("input", () => (doses.value = slider.value));
$("doses-form").addEventListener("change", compareSoon);
$("make-report").addEventListener("click", () => $("doses-form").reportValidity() && report.start(request()));
onSubmit($("graph"), describe);
onSubmit($("doses-form"), compareSoon);
addEventListener("pagehide", () => {
  remember("networks", { file, graph: fieldsOf($("graph")), doses: fieldsOf($("doses-form")) });
});

fill($("graph"), saved.graph);
fill($("doses-form"), saved.doses);
describe();
