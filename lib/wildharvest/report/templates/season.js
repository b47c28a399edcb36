// From estimates to quotas, a total and the seasons within it. Text enters the page only as text.
(() => {
  "use strict";
  const root = document.currentScript?.closest(".season");
  if (!root) return;
  const data = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
  const entries = [...root.querySelectorAll("fieldset")];
  const tolerance = root.querySelector(".season-tolerance select");
  const proposal = root.querySelector(".season-proposal input");
  const status = root.querySelector(".season-answer");
  const detail = root.querySelector(".season-detail");
  const controls = [...root.querySelectorAll("input, select")];

  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const whole = (value) => Math.floor(value + 1e-6);
  const count = (value) => value.toLocaleString("en");
  const rough = (value) => count(Number(value.toPrecision(2)));
  // A share that is only nearly none, or nearly all, must not read as that.
  function percent(share, digits) {
    const step = 10 ** -digits;
    if (share > 0 && 100 * share < step / 2) return `<${step.toFixed(digits)}%`;
    if (share < 1 && 100 * share >= 100 - step / 2) return `>${(100 - step).toFixed(digits)}%`;
    return `${(100 * share).toFixed(digits)}%`;
  }
  const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

  // As the command reads it: 349.800 is a fraction to some and thousands to others, so it is refused.
  function parse(text) {
    text = text.trim();
    if (/^[1-9]\d{0,2}([, ]\d{3})+$/.test(text)) text = text.replace(/[, ]/g, "");
    const isNumber = /^\d+(\.\d+)?$/.test(text) && !/^[1-9]\d{0,2}\.\d{3}$/.test(text);
    return isNumber && text <= 1e9 ? Number(text) : NaN;
  }

  // What the model makes of a survey, as in evidence.py.
  function updated(place, survey, cv) {
    const error = Math.max(Math.log1p(cv ** 2) + place.added_error, place.least_error, 1e-12);
    const surprise = Math.log(Math.max(survey / place.predicted, 1e-12));
    const variance = place.variance + surprise ** 2 / place.years_fitted;
    const modelled = place.predicted * Math.exp((surprise * variance) / (variance + error));
    return { modelled, sd: Math.sqrt((place.variance * error) / (place.variance + error)) };
  }

  // What one place's rule allows, as in control_rule.py.
  function allowed(place, survey, cv, rate, margin) {
    const { modelled, sd } = updated(place, survey, cv);
    const abundance = Math.min(survey, modelled);
    const females = place.female_share * Math.min(modelled, updated(place, survey, 0).modelled);
    if (!(abundance > place.limit && females > place.female_limit)) return 0;
    const taper = Math.min(Math.max((abundance - place.closure) / (place.trigger - place.closure), 0), 1);
    const surplus = (abundance * Math.exp(-margin * sd) - place.limit) / place.kills_per_bag;
    const take = Math.min(
      rate * survey * taper - place.removals,
      abundance < place.fallen_below ? place.past_rate * survey : Infinity,
      place.limit ? surplus - place.removals : Infinity,
    );
    return Math.max(take, 0);
  }

  function quota(entry, position) {
    const species = data.species[position];
    const estimate = parse(entry.querySelector("input").value) * species.per_count;
    const chosen = entry.querySelector("select").selectedIndex;
    const terms = [species.survey_cvs[chosen], species.rates[chosen][tolerance.selectedIndex], species.margins[tolerance.selectedIndex]];
    const [area, ...regions] = species.places.map((place) => allowed(place, place.share * estimate, ...terms));
    return { ...species, entry, estimate, quota: whole(Math.min(area, regions.length ? sum(regions) : area)) };
  }

  // Of a species' own quota, given the uncertainty in its share of a mixed bag.
  const safePart = (n) => data.safe_parts[n][entries[n].querySelector("select").value]?.[tolerance.value] ?? 1;

  function largestBag(quotas) {
    const weights = quotas.map((one) => one.vulnerability * Math.max(one.estimate, 1e-9));
    const modelled = sum(quotas.map((one) => one.usual_share));
    const shares = weights.map((weight) => (weight / sum(weights)) * modelled);
    const allowed = quotas.map((one, n) => whole(one.quota * safePart(n)) / shares[n]);
    const least = Math.min(...allowed);
    return { total: whole(least), limiting: quotas[allowed.indexOf(least)].name, shares };
  }

  // The mean of a negative binomial count that is cut off at the bag limit.
  function dailyTake(mean, size, bag) {
    let chance = (size / (size + mean)) ** size;
    let [above, total] = [1, 0];
    for (let birds = 0; birds < bag; birds += 1) {
      above -= chance;
      total += above;
      chance *= ((birds + size) / (birds + 1)) * (mean / (size + mean));
    }
    return total;
  }

  function longestSeason(bag, abundance, total) {
    const { draws, days, licences, seen, usual_abundance: usual } = data.seasons;
    const perDay = draws.map(([share, , , birds, power, size, factor, luck]) =>
      licences * factor * share * luck * dailyTake(birds * (abundance / usual) ** power, size, bag),
    );
    const takes = (length) =>
      Float64Array.from(draws, ([, power, scale, , , , factor], n) =>
        Math.min(perDay[n] * (1 + scale * ((1 + (length - 1) / scale) ** power - 1)), licences * factor * length * bag),
      );
    const chanceOver = (values) => values.filter((take) => take > total).length / values.length;
    let [within, beyond] = [-1, days.length];
    while (beyond - within > 1) {
      const middle = (within + beyond) >> 1;
      if (chanceOver(takes(days[middle])) <= data.seasons.tolerance) within = middle;
      else beyond = middle;
    }
    if (within < 0) return null;
    const found = takes(days[within]).sort();
    const isUsualBag = seen[0][0] <= bag && bag <= seen[0][1];
    return {
      bag,
      days: days[within],
      median: found[found.length >> 1],
      chance: chanceOver(found),
      allowsUsual: isUsualBag && days[within] >= seen[1][0],
      isOutside: !(isUsualBag && seen[1][0] <= days[within] && days[within] <= seen[1][1]),
    };
  }

  function table(headings, rows) {
    const made = document.createElement("table");
    made.createTHead().insertRow().append(...headings.map((text) => Object.assign(element("th", text), { scope: "col" })));
    const body = made.createTBody();
    for (const row of rows) body.insertRow().append(...row.map((text) => element("td", text)));
    return made;
  }

  function regulations(quotas, total, limiting) {
    if (!data.seasons) return { line: "", parts: [] };
    const abundance = Math.max(sum(quotas.map((one) => one.weight * one.estimate)), 1e-6);
    const found = data.seasons.bags.map((bag) => longestSeason(bag, abundance, total)).filter(Boolean);
    const rows = found.map((one) => [
      one.bag,
      `${one.days}${one.isOutside ? " *" : ""}`,
      rough(one.median),
      percent(one.chance, 2),
    ]);
    const why =
      quotas.length > 1
        ? ` Hunters take more in a day when ${data.animals} are plentiful. So more of another species can shorten the season, while ${limiting} caps the total.`
        : ` Hunters take more in a day when ${data.animals} are plentiful, so a larger total need not mean a longer season.`;
    const within = `at most a ${Number((100 * data.seasons.tolerance).toPrecision(3))}% chance of passing the total`;
    const parts = found.length
      ? [
          element("p", `The longest season for each bag limit, with ${within}:`),
          table(["Daily bag", "Days", "Likely take", "Chance of passing it"], rows),
          element("p", `${found.some((one) => one.isOutside) ? "* Unlike any season on record, so its take is a guess." : ""}${why}`),
        ]
      : [element("p", `Not even the strictest season that we try has ${within}.${why}`)];
    const line = found.some((one) => one.allowsUsual) ? "" : "No season like those on record would stay within this total.";
    return { line, parts };
  }

  function proposed(quotas, shares) {
    const take = parse(proposal.value);
    proposal.setAttribute("aria-invalid", Boolean(proposal.value.trim()) && Number.isNaN(take));
    if (!proposal.value.trim()) return [];
    if (Number.isNaN(take)) return [element("p", "Enter the proposed take as a number, such as 2500.")];
    const rows = quotas.map((one, n) => {
      const part = whole(shares[n] * take);
      const share = part > one.estimate ? "more than there are" : percent(part && part / one.estimate, 1);
      const times = one.quota ? `${(part / one.quota).toFixed(2)} times it` : part ? "it has none" : "within it";
      return [one.name, count(part), share, times];
    });
    return [
      element("p", `A take of ${count(take)} would fall like this:`),
      table(["Species", "Its part", "Of its numbers", "Against its quota"], rows),
    ];
  }

  function say(lines, isWarning, parts = []) {
    status.replaceChildren(...lines.filter(Boolean).map((line) => element("p", line)));
    status.classList.toggle("is-warning", isWarning);
    detail.replaceChildren(...parts);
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
      const open = `Quota ${count(one.quota)} (${percent(one.quota / one.estimate, 1)}). Expected take ${count(whole(shares[n] * total))}.`;
      const closed = one.quota ? "No take: one bag covers all species." : "No take: it has none to spare.";
      one.entry.querySelector("output").textContent = total ? open : closed;
    });
    const warnings = quotas
      .filter(({ estimate, ordinary: [lowest, highest] }) => estimate && (estimate < lowest || estimate > highest))
      .map(({ name }) => `Warning: the estimate of ${name} is far outside the fitted range. Check it.`);
    const tried = proposed(quotas, shares);
    if (!total) return say([`The season should stay closed, as ${limiting} has none to spare.`, ...warnings], true, tried);
    const limit = quotas.length > 1 ? ` ${limiting} sets it, allowing for the uncertainty in its share of the bag.` : "";
    const { line, parts } = regulations(quotas, total, limiting);
    say([`The season’s total is ${count(total)} ${data.animals}.${limit}`, line, ...warnings], warnings.length > 0, [...parts, ...tried]);
  }

  // Entries outlast a visit to another page, and go to the printable one, but not to another build.
  const key = `wildharvest season ${JSON.stringify(data.species.map((one) => [one.name, one.shown, one.places[0].trigger]))}`;
  const stored = (work) => {
    try {
      return work(sessionStorage);
    } catch {
      return null; // storage is forbidden
    }
  };
  const kept = history.state?.[key] ?? JSON.parse(stored((storage) => storage.getItem(key)));
  if (kept?.length === controls.length) controls.forEach((control, n) => (control.value = kept[n]));

  update();
  root.querySelector(".season-live").hidden = false;
  root.addEventListener("input", () => {
    const values = controls.map((control) => control.value);
    stored((storage) => storage.setItem(key, JSON.stringify(values)));
    stored(() => history.replaceState({ [key]: values }, ""));
    update();
  });
})();
