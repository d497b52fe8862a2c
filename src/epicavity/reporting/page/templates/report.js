"use strict";
const body = document.querySelector("#people tbody");
const headers = [...document.querySelectorAll("#people thead th")];
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(column) {
  const numeric = "value" in body.rows[0].cells[column].dataset;
  const before = headers[column].getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  const compare = (a, b) =>
    numeric ? a.dataset.value - b.dataset.value : collator.compare(a.textContent, b.textContent);
  const rows = [...body.rows];
  rows.sort((a, b) => (descending ? -1 : 1) * compare(a.cells[column], b.cells[column]));
  body.append(...rows);
  for (const header of headers) header.removeAttribute("aria-sort");
  headers[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
}

function search(text) {
  const wanted = text.trim().toLowerCase();
  let shown = 0;
  for (const row of body.rows) {
    const names = [...row.querySelectorAll("th, .text")];
    row.hidden = !names.some((cell) => cell.textContent.toLowerCase().includes(wanted));
    shown += !row.hidden;
  }
  document.querySelector("#shown").textContent = shown.toLocaleString("en");
}

headers.forEach((header, column) => header.addEventListener("click", () => sortBy(column)));
document.querySelector("#search").addEventListener("input", (event) => search(event.target.value));
