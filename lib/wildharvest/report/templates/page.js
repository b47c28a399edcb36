(() => {
  "use strict";
  // Bring this page's sections into view in the contents.
  const contents = document.querySelector("nav.wide");
  contents.scrollTop = (contents.querySelector("[aria-current]")?.offsetTop ?? 0) - innerHeight / 3;

  // Paper cannot scroll, so a table or an equation that is too wide for it is shrunk to fit.
  const PAPER = (174 / 25.4) * 96; // A4 within its margins, in pixels
  matchMedia("print").addEventListener("change", ({ matches }) => {
    if (!matches) return;
    const all = [...document.querySelectorAll("main table, .equation math")];
    for (const one of all) {
      one.style.removeProperty("--fit");
      one.classList.add("narrowest");
    }
    const widths = all.map((one) => Math.max(one.scrollWidth, one.getBoundingClientRect().width));
    all.forEach((one, n) => {
      one.classList.remove("narrowest");
      if (widths[n] > PAPER) one.style.setProperty("--fit", (0.97 * PAPER) / widths[n]);
    });
  });
})();
