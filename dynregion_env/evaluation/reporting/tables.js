// For the reports and the docs' site: no table is cut off without a sign. tables.css has the looks.

const SENTENCE = 40; // characters in a cell

// One of sentences counts as a main table, since nobody reads those by scrolling.
function isMain(table) {
  const cells = [...table.querySelectorAll("td")];
  return table.closest(".main-table") || cells.some((cell) => cell.textContent.length > SENTENCE);
}

function keepInSight(wrapper) {
  const table = wrapper.querySelector("table");
  const headings = [...table.rows[0].cells].map((cell) => cell.textContent.trim());
  for (const cell of table.querySelectorAll("tbody td")) {
    cell.dataset.heading = headings[cell.cellIndex];
  }
  const hint = document.createElement("p");
  hint.className = "scroll-hint";
  hint.textContent = "This table scrolls sideways →";
  wrapper.before(hint);

  const isTooWide = () => wrapper.scrollWidth > wrapper.clientWidth;
  const adapt = () => {
    table.classList.remove("stacked");
    table.classList.toggle("stacked", isTooWide() && Boolean(isMain(table)));
    hint.hidden = !isTooWide();
  };
  adapt();
  addEventListener("load", adapt);
  addEventListener("resize", adapt);
}

addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".table-wrapper").forEach(keepInSight);
});
