for (const button of document.querySelectorAll("#places th button")) {
  button.addEventListener("click", () => {
    const head = button.parentElement, body = document.querySelector("#places tbody");
    const numeric = head.classList.contains("number"), before = head.getAttribute("aria-sort");
    const rising = before ? before === "descending" : !numeric;
    const key = (row) => row.cells[head.cellIndex].dataset.key ?? row.cells[head.cellIndex].textContent;
    const order = (a, b) => (numeric ? a - b : a.localeCompare(b)) * (rising ? 1 : -1);
    // Places with no estimate go last either way.
    body.append(...[...body.rows].sort((a, b) => (key(a) === "") - (key(b) === "") || order(key(a), key(b))));
    for (const other of head.parentElement.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", rising ? "ascending" : "descending");
  });
}
