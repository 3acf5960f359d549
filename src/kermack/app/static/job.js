// Long work on the server, with its progress, its cancel button and its result.

import { $, attempt, given, recall, remember, send } from "./common.js";

export class Job {
  #turn = 0;

  constructor(kind, onFault = () => {}) {
    const part = (selector) => $(kind).querySelector(selector);
    Object.assign(this, { kind, onFault, progress: part(".progress"), bar: part("progress"), stage: part(".stage") });
    Object.assign(this, { fault: part(".fault"), view: part(".view"), token: recall(`job:${kind}`) });
    part(".progress button").addEventListener("click", () => {
      this.isCancelling = true;
      this.#cancel();
    });
    if (this.token) this.#follow(async () => this.token);
  }

  /** The last result stays, faded, until the new one takes its place. */
  start(request) {
    const stopped = this.#cancel();
    this.#follow(async () => {
      await stopped;
      return (await send(`jobs/${this.kind}`, request)).token;
    });
  }

  /** For a result that no longer goes with what the page shows. */
  clear() {
    this.#cancel();
    this.#turn += 1;
    this.#keep(null);
    this.#end("");
    this.view.replaceChildren();
    this.fault.hidden = true;
  }

  async #cancel(token = this.token) {
    if (token) await send(`jobs/${token}/cancel`).catch(() => {});
  }

  #keep(token) {
    remember(`job:${this.kind}`, (this.token = token));
  }

  #end(message) {
    this.progress.hidden = true;
    this.stage.textContent = message;
    this.view.classList.remove("stale");
  }

  #show({ stage, share }) {
    this.progress.hidden = false;
    this.stage.textContent = this.isCancelling ? given.text.cancelling : stage;
    if (typeof share === "number") this.bar.value = share;
    else this.bar.removeAttribute("value");
  }

  async #follow(begin) {
    const turn = ++this.#turn;
    const isLatest = () => turn === this.#turn;
    let state = { running: true, stage: given.text.working };
    this.isCancelling = false;
    this.fault.hidden = true;
    this.view.classList.add("stale");
    this.#show(state);
    const fault = document.createElement("pre");
    await attempt(fault, async () => {
      const token = await begin();
      if (!isLatest() || this.isCancelling) this.#cancel(token);
      if (isLatest()) this.#keep(token);
      while (state.running && isLatest()) {
        this.#show(state);
        state = await send(`jobs/${token}/state`);
      }
    });
    if (!isLatest()) return;
    this.#end(state.cancelled ? given.text.cancelled : "");
    this.view.innerHTML = state.view ?? "";
    if (!state.view) this.#keep(null);
    Object.assign(this.fault, { textContent: fault.textContent, hidden: fault.hidden });
    this.onFault(fault.textContent);
  }
}
