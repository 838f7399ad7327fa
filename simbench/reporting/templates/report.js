function sortKey(cell) {
  const value = cell.dataset.value;
  return value === undefined ? cell.textContent : Number(value.replace("inf", "Infinity"));
}

function compare(a, b, direction) {
  // A missing value goes last either way.
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  if (typeof a === "string") return direction * a.localeCompare(b, "en", { numeric: true });
  return direction * ((a > b) - (a < b));
}

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction === 1 ? "ascending" : "descending");
  const key = (row) => sortKey(row.cells[heading.cellIndex]);
  for (const body of heading.closest("table").tBodies) {
    const rows = [...body.querySelectorAll("tr:not(.group)")];
    body.append(...rows.sort((a, b) => compare(key(a), key(b), direction)));
  }
}

for (const heading of document.querySelectorAll("th[scope=col]")) {
  const button = document.createElement("button");
  button.title = "Sort";
  button.append(...heading.childNodes);
  heading.append(button);
  heading.addEventListener("click", () => sortBy(heading));
}

const filter = document.querySelector("nav input");
filter.hidden = false;
filter.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/[\s,:]+/).filter(Boolean);
  for (const item of document.querySelectorAll("[data-title]")) {
    const bodies = [...item.querySelectorAll("tbody")];
    for (const body of bodies) {
      const above = `${item.dataset.title} ${body.querySelector(".group")?.textContent ?? ""}`;
      const rows = [...body.querySelectorAll("tr:not(.group)")];
      for (const row of rows) {
        const names = [...row.querySelectorAll(".name")].map((cell) => cell.textContent);
        const text = [above, ...names].join(" ").toLowerCase();
        // n=200 must not match n=2000.
        const has = (word) => (/=./.test(word) ? text.split(/[\s,:]+/) : text).includes(word);
        row.hidden = !words.every(has);
      }
      body.hidden = rows.every((row) => row.hidden);
    }
    item.hidden = bodies.every((body) => body.hidden);
  }
});
