// From estimates to quotas, a total and a package. Text enters the page only as text.
(() => {
  "use strict";
  const root = document.currentScript?.closest(".season");
  if (!root) return;
  const data = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
  const entries = [...root.querySelectorAll("fieldset")];
  const tolerance = root.querySelector(".season-tolerance select");
  const status = root.querySelector(".season-answer");

  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const whole = (value) => Math.floor(value + 1e-6);
  const count = (value) => value.toLocaleString("en");
  const percent = (share, digits) => `${(100 * share).toFixed(digits)}%`;

  // As the command reads it: 349.800 is a fraction to some and thousands to others, so it is refused.
  function parse(text) {
    if (/^[1-9]\d{0,2}([, ]\d{3})+$/.test(text)) text = text.replace(/[, ]/g, "");
    const isNumber = /^\d+(\.\d+)?$/.test(text) && !/^[1-9]\d{0,2}\.\d{3}$/.test(text);
    return isNumber && text >= 1 && text <= 1e9 ? Number(text) : NaN;
  }

  function quota(entry, position) {
    const species = data.species[position];
    const estimate = parse(entry.querySelector("input").value.trim());
    const ceilings = species.ceilings[entry.querySelector("select").selectedIndex][tolerance.selectedIndex];
    const step = Math.max(species.levels.filter((level) => level <= estimate).length - 1, 0);
    const [closure, trigger] = data.taper;
    const taper = Math.min(Math.max((estimate / species.usual - closure) / (trigger - closure), 0), 1);
    const rate = ceilings[step] * taper;
    return { ...species, entry, estimate, rate, quota: whole(rate * estimate) };
  }

  function largestBag(quotas) {
    const weights = quotas.map((one) => one.vulnerability * one.estimate);
    const modelled = sum(quotas.map((one) => one.usual_share));
    const shares = weights.map((weight) => (weight / sum(weights)) * modelled);
    const allowed = quotas.map((one, n) => one.quota / shares[n]);
    const least = Math.min(...allowed);
    return { total: whole(least), limiting: quotas[allowed.indexOf(least)].name, shares };
  }

  function judge([bag, days, licences, isOutside], abundance, total) {
    const terms = [bag, days, licences, abundance].map((value, n) => Math.log(value) - data.centres[n]);
    const takes = Float64Array.from(data.draws, ([level, a, b, c, d]) =>
      Math.exp(level + a * terms[0] + b * terms[1] + c * terms[2] + d * terms[3]),
    ).sort();
    const median = (takes[(takes.length - 1) >> 1] + takes[takes.length >> 1]) / 2;
    const chance = takes.filter((take) => take > total).length / takes.length;
    return { pair: `a daily bag of ${bag} for ${days} day${days > 1 ? "s" : ""}`, median, chance, isOutside };
  }

  function regulations(abundance, total) {
    if (!data.packages.length) return "Too few seasons are on record to advise a bag limit.";
    const options = data.packages.map((one) => judge(one, abundance, total));
    options.sort((a, b) => a.median - b.median);
    const best = options.findLast((one) => one.chance <= data.tolerance);
    const within = `the chance of exceeding it within ${percent(data.tolerance, 0)}`;
    if (!best) {
      return `No package of bag limit and days that we tried keeps ${within}. Even ${options[0].pair} has a chance of ${percent(options[0].chance, 0)}.`;
    }
    const doubt = best.isOutside ? " It lies outside the seasons fitted." : "";
    return `The most liberal package that keeps ${within} is ${best.pair}.${doubt}`;
  }

  function say(lines, isWarning) {
    const paragraph = (textContent) => Object.assign(document.createElement("p"), { textContent });
    status.replaceChildren(...lines.map(paragraph));
    status.classList.toggle("is-warning", isWarning);
  }

  function update() {
    const quotas = entries.map(quota);
    for (const { entry, estimate } of quotas) {
      entry.querySelector("input").setAttribute("aria-invalid", Number.isNaN(estimate));
      entry.querySelector("output").textContent = "";
    }
    const unread = quotas.find((one) => Number.isNaN(one.estimate));
    if (unread) return say([`Enter the estimate of ${unread.name} as a number, such as 12500.`], true);

    const { total, limiting, shares } = largestBag(quotas);
    quotas.forEach((one, n) => {
      one.entry.querySelector("output").textContent =
        `Quota ${count(one.quota)} (${percent(one.rate, 1)}). Expected take ${count(whole(shares[n] * total))}.`;
    });
    const warnings = quotas
      .filter(({ estimate, ordinary: [lowest, highest] }) => estimate < lowest || estimate > highest)
      .map(({ name }) => `Warning: the estimate of ${name} is far outside the fitted range. Check it.`);
    if (!total) return say([`The season should stay closed, as ${limiting} has none to spare.`, ...warnings], true);
    const limit = quotas.length > 1 ? ` ${limiting} reaches its own quota first.` : "";
    const abundance = sum(quotas.map((one) => one.estimate));
    say(
      [`The season’s total is ${count(total)} ${data.animals}.${limit}`, regulations(abundance, total), ...warnings],
      warnings.length > 0,
    );
  }

  update();
  root.querySelector(".season-live").hidden = false;
  root.addEventListener("input", update);
})();
