// Sorts a table by the heading that is pressed: by each cell's leading number, or else by its text.
(() => {
  "use strict";
  const table = document.currentScript?.closest(".sortable")?.querySelector("table");
  if (!table) return;
  const headings = [...table.tHead.rows[0].cells];
  const number = (text) =>
    parseFloat(text.replace(/^under .*/, "0").replace(/^over .*/, "100").replace("−", "-").replaceAll(",", ""));
  headings.forEach((heading, column) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: heading.textContent });
    heading.replaceChildren(button);
    button.addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const rows = [...table.tBodies[0].rows].sort((one, other) => {
        const [a, b] = [one, other].map((row) => row.cells[column].textContent);
        return sign * (number(a) - number(b) || a.localeCompare(b, "en", { numeric: true }));
      });
      table.tBodies[0].append(...rows);
    });
  });
})();
