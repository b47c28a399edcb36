// Looks up the chosen result and draws it. Text enters the page only as text, never as markup.
(() => {
  "use strict";
  const root = document.currentScript?.closest(".explorer");
  if (!root) return; // The table stays.
  const data = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
  const live = root.querySelector(".explorer-live");
  const status = root.querySelector(".explorer-answer");
  const svg = root.querySelector("svg");
  const selects = [...root.querySelectorAll("select")];

  function percent(share) {
    const shown = Number((100 * share).toFixed(2));
    if (shown === 0 && share > 0) return "<0.01%";
    return shown === 100 && share < 1 ? ">99.99%" : `${shown}%`;
  }
  const compact = new Intl.NumberFormat("en-AU", { notation: "compact", maximumSignificantDigits: 3 });

  function chosen() {
    const key = selects.map((select) => select.selectedIndex);
    const [species, , floor, tolerance] = selects.map((select) => select.selectedOptions[0].text);
    const curve = data.curves[key.slice(0, 3).join()];
    return { species, floor, tolerance, curve, ...data.answers[key.join()] };
  }

  function headline({ species, at, rate }) {
    if (at === null) return `${species}: no rate is safe. Even a closed season is too risky.`;
    if (at === 0) return `${species}: the safe rate is ${rate}, a closed season.`;
    return `${species}: the safe rate is ${rate} of the estimated population each year.`;
  }

  function consequences({ at, bag, risk, floor, tolerance, lowest, of, isHighest }) {
    const rate = isHighest ? `${percent(at)}, the highest rate tried,` : "That";
    const opening = at ? `${rate} yields about ${bag} birds a year. The` : "With no hunting, the";
    return (
      `${opening} chance of falling below ${floor} within ${data.period} is ${risk}, ` +
      `against the ${tolerance} accepted. At its lowest, the population averages ${lowest} of ${of}.`
    );
  }

  function doubts({ range: [lower, upper], isSimulated, isHighest }) {
    const start = lower === "none" ? "from no safe rate" : lower;
    const range = lower === upper ? lower : `${start} to ${upper}`;
    const method = isSimulated ? "Simulated directly." : "Interpolated between simulated rates.";
    if (upper === "none") return method;
    const more = isHighest ? " or more" : "";
    return `${method} Allowing for chance in the simulation (95% interval): ${range}${more}.`;
  }

  function add(tag, attributes, text = "") {
    const shape = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  }

  // Round steps from zero, the last at or above `highest`.
  function ticks(highest, most) {
    const power = 10 ** Math.floor(Math.log10(highest / most));
    const step = [1, 2, 2.5, 5, 10].map((n) => n * power).find((n) => highest / n <= most + 1e-9);
    return Array.from({ length: Math.ceil(highest / step - 1e-9) + 1 }, (_, n) => n * step);
  }

  // Drawn in the screen's own pixels, so that the type is as large on a phone as on a desk.
  function draw() {
    const { species, curve, at, rate, limit, tolerance } = chosen();
    const width = svg.getBoundingClientRect().width;
    if (!width) return;
    const isWide = width >= 560;
    const [panelWidth, panelHeight] = isWide ? [width / 2 - 12, 250] : [width, 215];
    const rates = ticks(Math.max(...curve.rate, 0.01), 5);
    const safe = at === null ? "No safe rate" : `Safe rate ${rate}`;

    function panel(index, title, values, levels, show) {
      const [x0, y0] = isWide ? [index * (panelWidth + 24), 0] : [0, index * panelHeight];
      const [left, right] = [x0 + 44, x0 + panelWidth - 16];
      const [top, bottom] = [y0 + 44, y0 + panelHeight - 50];
      const x = (value) => left + ((right - left) * value) / rates.at(-1);
      const y = (value) => bottom - ((bottom - top) * value) / levels.at(-1);
      const write = (text, x, y, anchor, kind = "") =>
        add("text", { x, y, "text-anchor": anchor, class: kind }, text);
      const rule = (value, kind) =>
        add("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: kind });

      if (at) {
        add("rect", { x: left, y: top, width: x(at) - left, height: bottom - top, class: "safe-zone" });
      }
      write(title, x0, y0 + 14, "start", "axis-title");
      write("Harvest rate", (left + right) / 2, bottom + 37, "middle", "axis-title");
      for (const level of levels) {
        rule(level, "grid");
        write(show(level), left - 7, y(level) + 4, "end");
      }
      for (const value of rates) write(percent(value), x(value), bottom + 19, "middle");
      const points = curve.rate.map((value, n) => `${x(value)},${y(values[n])}`).join(" ");
      add("polyline", { points, class: "curve" });
      if (at !== null) {
        add("line", { x1: x(at), x2: x(at), y1: top - 4, y2: bottom, class: "safe-line" });
        add("circle", { cx: x(at), cy: y(values[curve.rate.indexOf(at)]), r: 4.5, class: "safe-mark" });
      }
      const along = (at ?? 0) / rates.at(-1);
      const anchor = along < 0.2 ? "start" : along > 0.75 ? "end" : "middle";
      write(safe, x(at ?? 0), top - 9, anchor, "safe-mark");
      if (values === curve.risk) {
        rule(limit, "limit-line");
        // The label takes the end of the line that the curve is further from.
        const [end, side] = along > 0.55 ? [left + 4, "start"] : [right, "end"];
        write(`${tolerance} accepted`, end, y(limit) - 6, side, "limit-label");
      }
    }

    svg.replaceChildren();
    svg.setAttribute("height", isWide ? panelHeight : 2 * panelHeight);
    svg.setAttribute(
      "aria-label",
      `${species}: risk and mean yearly bag against the harvest rate. ${safe}. The risk runs from ` +
        `${percent(curve.risk[0])} with no hunting to ${percent(curve.risk.at(-1))} at a rate of ` +
        `${percent(curve.rate.at(-1))}.`,
    );
    panel(0, "Chance of falling below the floor", curve.risk, ticks(1, 4), percent);
    panel(1, "Mean bag (birds a year)", curve.bag, ticks(Math.max(...curve.bag, 4), 4), compact.format);
  }

  function update() {
    const answer = chosen();
    const paragraphs = [headline, consequences, doubts].map((say) =>
      Object.assign(document.createElement("p"), { textContent: say(answer) }),
    );
    status.replaceChildren(...paragraphs);
    status.classList.toggle("is-failing", answer.at === null);
    draw();
  }

  update();
  live.hidden = false;
  draw();
  live.addEventListener("change", update);
  // Watching the controls, whose size the drawing cannot change, avoids a loop.
  new ResizeObserver(draw).observe(root.querySelector(".explorer-choices"));
})();
