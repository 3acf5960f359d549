// What the pages share. Markup comes only from the server's templates, which escape. Users' text is set as text.

export const $ = (id) => document.getElementById(id);
export const given = JSON.parse($("given").textContent);
export const language = document.documentElement.lang;

const SLOW = 1000;

/** A fault whose message is meant for the user. */
export class Refusal extends Error {}

export async function send(path, body, query = {}) {
  const isFile = body instanceof Blob;
  const response = await fetch(`/api/${path}?${new URLSearchParams({ lang: language, ...query })}`, {
    method: "POST",
    headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json" },
    body: isFile ? body : JSON.stringify(body ?? {}),
  }).catch(() => {
    throw new Refusal(given.text.unreachable);
  });
  if (response.headers.has("Content-Disposition")) return response.blob();
  const answer = await response.json().catch(() => ({ error: given.text.unreachable }));
  if (answer.error) throw Object.assign(new Refusal(answer.error), { answer });
  return answer;
}

export async function upload(file, query = {}) {
  if (file.size > given.uploadBytes) throw new Refusal(given.text.tooLarge);
  return send("uploads", file, { name: file.name, ...query });
}

/** Does the work, and shows in `box` why it was refused, if it was. Says whether all went well. */
export async function attempt(box, work) {
  let message = "";
  try {
    await work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    message = error.message;
  }
  box.textContent = message;
  box.hidden = !message;
  return !message;
}

/** `work`, one call at a time. However many calls come in the meantime, it then runs once more. */
export function latestOnly(work) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    document.body.ariaBusy = "true";
    try {
      while (wanted) {
        wanted = false;
        // A long drag is many quick calls, and must not be shown as one slow one.
        const timer = setTimeout(() => ($("busy").hidden = false), SLOW);
        await work().finally(() => clearTimeout(timer));
        $("busy").hidden = true;
      }
    } finally {
      running = false;
      document.body.ariaBusy = "false";
    }
  };
}

/** A page's state lasts through a change of page or of language, and ends with the tab. */
export const recall = (key) => JSON.parse(sessionStorage.getItem(key));
export const remember = (key, value) => sessionStorage.setItem(key, JSON.stringify(value));

export const fieldsOf = (form) => Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));

export function fill(form, fields = {}) {
  for (const [name, value] of Object.entries(fields)) {
    const field = form.elements[name];
    if (field.options && ![...field.options].some((option) => option.value === value)) field.add(offered(value));
    field.value = value;
  }
}

function offered(value) {
  return Object.assign(new Option(value, value), { className: "offered" });
}

/** Puts these choices after the template's own, and keeps what is chosen if it is still there. */
export function offer(select, values) {
  const chosen = select.value;
  select.querySelectorAll(".offered").forEach((option) => option.remove());
  select.append(...values.map(offered));
  select.value = chosen;
  if (select.selectedIndex < 0) select.selectedIndex = 0;
}

export function onSubmit(form, work) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    work();
  });
}

/** Files that are chosen with `input`, or dropped anywhere on the page. */
export function onFiles(input, work) {
  input.addEventListener("change", () => {
    if (input.files.length) work([...input.files]);
    input.value = "";
  });
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  document.addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    work([...event.dataTransfer.files]);
  });
}

document.addEventListener("click", async ({ target }) => {
  if (!target.matches("[data-copy]")) return;
  const code = target.previousElementSibling;
  getSelection().selectAllChildren(code);
  // The clipboard is closed to some pages. The selection is then left for Ctrl-C.
  const copied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  if (!copied) return;
  target.dataset.copy ||= target.textContent;
  target.textContent = given.text.copied;
  setTimeout(() => (target.textContent = target.dataset.copy), 1500);
});
