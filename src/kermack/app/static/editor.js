// A text area with line numbers, which can mark the line that an error names.

import { $ } from "./common.js";

const [area, lines] = [$("text"), $("lines")];

export function markFault(message = "") {
  const faulty = Number(message.match(/^model\.toml, line (\d+):/)?.[1]);
  const numbers = area.value.split("\n").map((_, index) => {
    const number = document.createElement(index + 1 === faulty ? "mark" : "span");
    number.textContent = index + 1;
    return number;
  });
  lines.replaceChildren(...numbers);
  area.ariaInvalid = String(Boolean(faulty));
  if (faulty && document.activeElement !== area) area.scrollTop = numbers[faulty - 1]?.offsetTop - area.clientHeight / 2;
  lines.scrollTop = area.scrollTop;
  return Boolean(faulty);
}

export function setText(text) {
  area.value = text;
  markFault();
}

area.addEventListener("input", () => markFault());
area.addEventListener("scroll", () => (lines.scrollTop = area.scrollTop));
