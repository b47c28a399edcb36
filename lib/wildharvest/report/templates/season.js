// From a new survey to the quota, and from a take to next year's numbers. Text enters the page only as text.
(() => {
  "use strict";
  const root = document.currentScript?.closest(".season");
  if (!root) return;
  const data = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
  const form = root.querySelector("form");
  const entries = [...root.querySelectorAll(".season-entry")];
  const status = root.querySelector(".season-answer");
  const detail = root.querySelector(".season-detail");
  const CLASSES = ["young", "females", "males"];

  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
  const whole = (value) => Math.floor(value + 1e-6);
  const between = (a, b, weight) => a + (b - a) * weight;
  const normalCdf = (z) => (1 + Math.tanh(0.79788 * (z + 0.044715 * z ** 3))) / 2; // to within 0.0002

  // Words, as in words.py

  const count = (value) => value.toLocaleString("en");
  const rough = (value, figures = 3) => count(Number((value < 10 ? value : Math.round(value)).toPrecision(figures)));
  const level = (value) => (value < 100 && value.toFixed(6) % 0.5 === 0 ? count(value) : rough(value));
  const fromWords = (text) => Number(text.replaceAll(",", ""));
  const likelihood = (share) => (share <= 0.005 ? "under 1%" : share >= 0.995 ? "over 99%" : percent(share, 0));
  const classWords = (takes) => `${count(takes[0])} young, ${count(takes[1])} female${takes[1] === 1 ? "" : "s"} and ${count(takes[2])} male${takes[2] === 1 ? "" : "s"}`;
  // A share that is only nearly none, or nearly all, must not read as that.
  function percent(share, digits) {
    const step = 10 ** -digits;
    if (share > 0 && 100 * share < step / 2) return `<${step.toFixed(digits)}%`;
    if (share < 1 && 100 * share >= 100 - step / 2) return `>${(100 - step).toFixed(digits)}%`;
    return `${(100 * share).toFixed(digits)}%`;
  }
  const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

  function table(headings, rows) {
    const made = document.createElement("table");
    made.createTHead().insertRow().append(...headings.map((text) => Object.assign(element("th", text), { scope: "col" })));
    const body = made.createTBody();
    for (const row of rows) body.insertRow().append(...row.map((text) => element("td", text)));
    return made;
  }

  // What is typed

  class Unreadable extends Error {}

  function refuse(input, fault) {
    input.setAttribute("aria-invalid", true);
    throw new Unreadable(`${input.getAttribute("aria-label")}: “${input.value.trim().slice(0, 20)}” ${fault}.`);
  }

  // Null if it is blank. As the command reads it, 349.800 is refused.
  function read(input, { isWhole = false, isPercent = false } = {}) {
    let text = input?.value.trim();
    if (!text) return null;
    if (isPercent) text = text.replace(/\s*%$/, "");
    if (/^[1-9]\d{0,2}\.\d{3}$/.test(text)) refuse(input, `is thousands to some and a fraction to others. Write ${text.replace(".", "")} or ${text}0`);
    if (/^[1-9]\d{0,2}([,\s]\d{3})+(\.\d+)?$/.test(text)) text = text.replace(/[,\s]/g, "");
    if (/^[-−]\s*\d/.test(text)) refuse(input, "is negative. Enter 0 or more");
    if (!/^\d*\.?\d+$/.test(text)) refuse(input, `is not a number. Enter one such as ${isPercent ? 12.5 : "1,200"}`);
    if (text > (isPercent ? 100 : 1e9)) refuse(input, "is too large");
    if (isWhole && text % 1) refuse(input, "is not a whole number");
    return Number(text);
  }

  // The quota

  // What the model makes of a survey, as in evidence.py.
  function updated(place, survey, cv) {
    const error = Math.max(Math.log1p(cv ** 2) + place.added_error, place.least_error, 1e-12);
    const surprise = Math.log(Math.max(survey / place.predicted, 1e-12));
    const variance = place.variance + surprise ** 2 / place.years_fitted;
    const modelled = place.predicted * Math.exp((surprise * variance) / (variance + error));
    const sd = Math.sqrt((place.variance * error) / (place.variance + error));
    return { survey, modelled, sd, abundance: Math.min(survey, modelled) };
  }

  // What a target's line wants of one place, as in targets.py.
  function steered(place, { survey, modelled, sd }, margin) {
    const isGuarded = place.low_survey != null;
    const start = isGuarded ? Math.min(modelled, survey + Math.max(survey - place.low_survey, 0)) : modelled;
    const take = place.line_slope * Math.max(start - place.line_closure - place.line_reserve, 0);
    if (!isGuarded) return place.is_cleared ? Math.ceil(take) : take;
    const closed = place.line_growth * start;
    const [spare, doubt] = [closed - place.limit, closed * margin * sd];
    if (spare <= doubt) return 0;
    const sure = spare ** 2 - doubt ** 2;
    const most = sure / (spare + Math.sqrt(spare ** 2 - (1 - (margin * place.take_cv) ** 2) * sure));
    return Math.min(take, most / place.line_cost);
  }

  // What one place's rule allows of the take that is wanted, as in control_rule.py.
  function allowed(place, { survey, abundance, sd }, wanted, margin) {
    if (abundance <= place.limit) return 0;
    const taper = clamp((abundance - place.closure) / (place.trigger - place.closure), 0, 1);
    const surplus = (abundance * Math.exp(-margin * sd) - place.limit) / place.kills_per_bag;
    const take = Math.min(
      wanted * taper - place.removals,
      abundance < place.fallen_below ? place.past_rate * survey : Infinity,
      place.limit && margin !== null ? surplus - place.removals : Infinity,
    );
    return Math.max(take, 0);
  }

  // By place: the hunted area, and then any regions. As `Adviser.decision` does.
  function wantedTakes(one, evidence, rate, margin) {
    if (!one.has_target) return evidence.map(({ survey }) => rate * survey);
    const lines = one.places.map((place, n) => (place.line_slope == null ? null : steered(place, evidence[n], margin)));
    if (lines[0] === null) return [sum(lines), ...lines.slice(1)];
    const animals = sum(evidence.slice(1).map(({ abundance }) => abundance)) || 1;
    return evidence.map(({ abundance }, n) => (n ? (lines[0] * abundance) / animals : lines[0]));
  }

  function decided(one, { estimate, cv, seen }) {
    const [area] = one.places;
    const column = one.tolerances.indexOf(Number(form.elements.tolerance.value));
    const [rate, margin] = [one.rates[one.cvs.findIndex(([value]) => value === cv)][column], one.margins[column]];
    const evidence = one.places.map((place) => updated(place, place.share * estimate, cv));
    const females = Math.min(seen ?? Infinity, area.female_share * Math.min(evidence[0].modelled, updated(area, estimate, 0).modelled));
    const limitWords = (animals) => level(animals / area.usual_per_count);
    if (evidence[0].abundance <= area.limit) return { take: 0, why: `numbers are at or under their limit of ${limitWords(area.limit)}` };
    if (females <= area.female_limit) return { take: 0, why: `the females are at or under their limit of ${limitWords(area.female_limit)}` };
    const wanted = wantedTakes(one, evidence, rate, margin);
    const [all, ...regions] = one.places.map((place, n) => allowed(place, evidence[n], wanted[n], one.has_target ? null : margin));
    return { take: Math.min(all, regions.length ? sum(regions) : all) };
  }

  // A herd's quota by class, as in splitting.py.
  function byClass({ split, kills_per_bag: lost }, quota, { young, females, males, sex_ratio: ratio, counted_females: counted }, seen) {
    const kill = Math.min(quota * lost, young + females + males);
    const ofYoung = Math.min(Math.max(split.young_share * kill, kill - females - males), young);
    const [adults, recruits] = [kill - ofYoung, split.recruits * (young - ofYoung)];
    const aim = ratio * (split.wanted / ratio) ** 0.25;
    const spare = aim * (split.females_counted * females + recruits) - split.males_counted * (males - adults) - recruits;
    const lasting = (males * aim) / ratio - (1 - split.female_survival) * females - split.male_survival * (males - adults);
    const steering = Math.max(spare / (split.males_counted + aim * split.females_counted), lasting / (split.male_survival + split.female_survival));
    const usual = clamp("female_share" in split ? split.female_share * adults : steering, Math.max(adults - males, 0), Math.min(adults, females));
    const plenty = clamp((Math.min(counted, seen ?? Infinity) - split.spared_to) / (split.plentiful_from - split.spared_to), 0, 1);
    const ofFemales = Math.min(usual, Math.max(plenty * usual, (adults - males + 0.1 * females) / 1.1));
    const parts = [ofYoung, ofFemales].map((part) => Math.round((quota * part) / kill));
    parts[1] = Math.min(parts[1], quota - parts[0]);
    return [...parts, quota - sum(parts)];
  }

  // As in mixed_bag.py.
  function largestBag(trials) {
    const { species } = data.bag;
    const weights = trials.map(({ estimate }, n) => species[n].vulnerability * Math.max(estimate, 1e-9));
    const shares = weights.map((weight) => (weight / sum(weights)) * sum(species.map((one) => one.usual_share)));
    const totals = trials.map(({ quota, cv }, n) => {
      const own = species[n].safe_parts.filter(([, tolerance]) => tolerance === Number(form.elements.tolerance.value));
      const [, , part] = own.find(([value]) => value >= cv) ?? own.at(-1);
      return whole(quota * part) / shares[n];
    });
    const least = Math.min(...totals);
    return { total: whole(least), limiting: species[totals.indexOf(least)].species, shares };
  }

  // Next year

  // The interval of an ascending list in which a value falls, or the nearest, and how far along it.
  function locate(list, value) {
    const next = list.findIndex((one) => one > value);
    const n = clamp(next < 0 ? list.length : next, 1, list.length - 1);
    return [n - 1, (value - list[n - 1]) / (list[n] - list[n - 1] || 1e-12)];
  }

  // The numbers now and their quantiles next year, between the two nearest surveys that were tried.
  function outlook(one, estimate, cv) {
    const tried = estimate === null ? [one.outcomes[0], one.outcomes[0]] : one.outcomes.filter((row) => row.survey_cv === cv);
    const [n, weight] = estimate === null ? [0, 0] : locate(tried.map((row) => Math.log(row.survey)), Math.log(Math.max(estimate, 1e-9)));
    const [low, high] = tried.slice(n);
    const names = ["all", ...CLASSES, "sex_ratio", "counted_females"];
    const now = Object.fromEntries(names.map((name) => [name, low[name] * (high[name] / low[name]) ** weight]));
    // Each class's take lowers the quantiles by as much as it would alone.
    const after = ({ closed, taken }, shares) =>
      Object.entries(shares).reduce((left, [name, share]) => {
        const rows = [[0, ...closed], ...taken[name]];
        const [m, along] = locate(rows.map(([at]) => at), share);
        return left.map((value, q) => value - closed[q] + between(rows[m][q + 1], rows[m + 1][q + 1], along));
      }, closed);
    const quantiles = (shares) => {
      const upper = after(high, shares);
      return after(low, shares).map((value, q) => Math.max(now.all * between(value, upper[q], weight), 0));
    };
    return { now, quantiles, isTried: weight >= 0 && weight <= 1, most: (name) => low.taken[name].at(-1)[0], correlation: low.correlation };
  }

  function scoreOf(limit, quantiles) {
    if (!limit || limit <= quantiles[0]) return -5;
    if (limit > quantiles.at(-1)) return 5;
    const [n, weight] = locate(quantiles, limit);
    return between(data.scores[n], data.scores[n + 1], Math.min(weight, 1));
  }

  // That either of two correlated normal scores falls under its own bound.
  function chanceOfEither(first, second, correlation) {
    const [step, sd] = [0.01, Math.sqrt(Math.max(1 - correlation ** 2, 1e-6))];
    let chance = normalCdf(first);
    for (let z = first; z < 5; z += step) chance += (normalCdf(z + step) - normalCdf(z)) * normalCdf((second - correlation * (z + step / 2)) / sd);
    return chance;
  }

  // `takes` are by class, or of "all". With no scale, that is a share.
  function nextYear({ one, ahead }, takes) {
    const shares = Object.fromEntries(Object.entries(takes).map(([name, take]) => [name, one.has_scale ? take / ahead.now[name] : take]));
    const short = Object.keys(shares).find((name) => shares[name] > ahead.most(name));
    if (!ahead.isTried) return { fault: "That survey is too far from any on record for a forecast here. Use wildharvest forecast" };
    if (short) return { fault: `That is more ${short === "all" ? data.animals : short} than there are` };
    const [{ limit, female_limit: femaleLimit, usual_per_count: perCount }] = one.places;
    const found = ahead.quantiles(shares);
    const [total, females] = [found.slice(0, data.scores.length), found.slice(data.scores.length)];
    const at = (quantiles, score) => rough(quantiles[data.scores.findIndex((z) => Math.abs(z - score) < 0.01)] / perCount);
    const interval = (quantiles) => `${at(quantiles, -1.96)} to ${at(quantiles, 1.96)}`;
    const chance = females.length ? chanceOfEither(scoreOf(limit, total), scoreOf(femaleLimit, females), ahead.correlation) : normalCdf(scoreOf(limit, total));
    return {
      median: at(total, 0),
      interval: interval(total),
      limit: limit && level(limit / perCount),
      females: females.length ? { median: at(females, 0), limit: level(femaleLimit / perCount) } : null,
      chance: likelihood(chance),
    };
  }

  // Bag limits and seasons, as in regulations.py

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

  function regulations(estimates, total, limiting) {
    if (!data.seasons || !total) return { line: "", parts: [] };
    const abundance = Math.max(sum(estimates.map((estimate, n) => data.seasons.weights[n] * estimate)), 1e-6);
    const found = data.seasons.bags.map((bag) => longestSeason(bag, abundance, total)).filter(Boolean);
    const rows = found.map((one) => [
      one.bag,
      `${one.days}${one.isOutside ? " *" : ""}`,
      rough(one.median),
      likelihood(one.chance),
    ]);
    const why =
      data.bag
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

  // The answer

  const field = (scope, name) => scope.querySelector(`[name="${name}"]`);

  // One population's advice: the report's own, or that after a new survey. Blank, it repeats the latest.
  function advice(position, isNew) {
    const [one, entry] = [data.populations[position], entries[position]];
    const { per_count: perCount, survey_year: year } = one.places[0];
    const [typed, seen] = [read(field(entry, "survey")), read(field(entry, "seen"))];
    if (seen !== null && typed === null) refuse(field(entry, "seen"), "needs the survey’s total beside it");
    if (seen > typed) refuse(field(entry, "seen"), "is more than the survey’s total");
    if (!isNew) {
      const { quota, rate, share, classes } = one.advised;
      return { one, entry, year: one.advised.year, quota: quota && fromWords(quota), rate, share, classes, ahead: outlook(one, null) };
    }
    const trial = { estimate: (typed ?? one.latest) * perCount, cv: Number(field(entry, "cv").value), seen: seen === null ? null : seen * perCount };
    const [{ take, why }, ahead] = [decided(one, trial), outlook(one, trial.estimate, trial.cv)];
    const [quota, share] = [one.has_scale ? whole(take) : undefined, take && take / trial.estimate];
    const classes = one.split && (quota ? byClass(one, quota, ahead.now, trial.seen) : [0, 0, 0]);
    return { ...trial, one, entry, year, typed, quota, share, rate: percent(share, 1), classes, why, ahead };
  }

  function against(take, advised, show = count) {
    const gap = show(Math.abs(take - advised));
    return gap === show(0) ? "the same as" : `${gap} ${take > advised ? "more" : "less"} than`;
  }

  function proposedAlone(own, isNew) {
    const { one, entry, classes, year } = own;
    const names = one.split ? CLASSES : ["all"];
    const typed = names.map((name) => read(field(entry, name), { isWhole: one.has_scale, isPercent: !one.has_scale }));
    if (typed.every((take) => take === null)) return [];
    const takes = typed.map((take) => (take ?? 0) / (one.has_scale ? 1 : 100));
    const [take, quota] = [sum(takes), isNew ? "that" : "the advised"];
    const said = [
      one.has_scale
        ? `Your trial take of ${count(take)} is ${against(take, own.quota)} ${quota} quota.`
        : `Your trial take of ${percent(take, 1)} is ${against(take, own.share, (gap) => `${(100 * gap).toFixed(1)} points`)} ${quota} rate.`,
    ];
    if (classes) said[0] += ` Its take of females is ${against(takes[1], classes[1])} the ${count(classes[1])} in the quota.`;
    const then = nextYear(own, Object.fromEntries(names.map((name, n) => [name, takes[n]])));
    if (then.fault) return [...said, `${then.fault}.`];
    const females = then.females ? `, with about ${then.females.median} females` : "";
    said.push(`After it we expect about ${then.median} ${one.unit} in ${year + 1} (95% interval ${then.interval})${females}.`);
    if (one.target) said.push(`${said.pop()} The target is ${one.target}.`);
    const either = then.females ? `, or the females under theirs of ${then.females.limit},` : "";
    if (then.limit) said.push(`The chance that numbers are then under the limit of ${then.limit}${either} is ${then.chance}.`);
    if (own.seen != null) said.push("This forecast uses the model’s share of females, and not your count of them.");
    return said;
  }

  function answerAlone([own], isNew) {
    const { one, quota, rate, classes, why, seen } = own;
    const season = `the ${own.year + data.season_lag} season${data.populations.length > 1 ? ` for ${one.name}` : ""}`;
    const [area] = one.places;
    const lead = isNew ? `If the survey found ${count(own.typed)} ${one.unit}, ` : "In this report, ";
    const lines = [];
    if (!(quota ?? own.share)) lines.push(`${lead}${season} ${isNew ? "would stay" : "stays"} closed${why ? `, as ${why}` : ""}.`);
    else if (one.has_scale) lines.push(`${lead}the quota for ${season} ${isNew ? "would be" : "is"} ${count(quota)} ${data.animals}, a rate of ${rate}.`);
    else lines.push(`${lead}the rate for ${season} ${isNew ? "would be" : "is"} ${rate} of the population. The counts are only an index, so there is no quota.`);
    if (quota && classes) lines.push(`That is ${isNew ? "about " : ""}${classWords(classes)}.`);
    if (seen > area.female_limit) lines.push(`Your count of females is above their limit of ${level(area.female_limit / area.usual_per_count)}.`);
    const seasons = isNew ? regulations([own.estimate], whole(quota / data.seasons?.share)) : regulations(data.seasons?.estimates, data.seasons?.total);
    const proposed = proposedAlone(own, isNew);
    return { lines: [...lines, seasons.line, ...proposed], parts: seasons.parts, isProposed: proposed.length > 0 };
  }

  function answerMixed(all, isNew) {
    const { species } = data.bag;
    const reported = { total: fromWords(data.bag.total), limiting: data.bag.limiting, shares: species.map((one) => one.share) };
    const { total, limiting, shares } = isNew ? largestBag(all) : reported;
    const [season, lead] = [`the ${all[0].year + data.season_lag} season`, isNew ? "With this survey, " : "In this report, "];
    const lines = [
      total
        ? `${lead}the total for ${season} ${isNew ? "would be" : "is"} ${count(total)} ${data.animals}. ${limiting} sets it, as one bag covers all species.`
        : `${lead}${season} ${isNew ? "would stay" : "stays"} closed, as ${limiting} has none to spare.`,
    ];
    const blank = all.filter(({ typed }) => typed === null).map(({ one }) => `${one.name} (${rough(one.latest, 9)})`);
    if (blank.length) lines.push(`Where you entered no survey, the latest number is repeated: ${blank.join(", ")}.`);
    if (isNew && all.some(({ one }) => one.has_target)) lines.push("A species has a target, so wildharvest quota may give a slightly different total.");
    const expected = (n) => (isNew ? whole(shares[n] * total) : species[n].rounded_take);
    const parts = [table(["Species", isNew ? "Part of that total" : "Advised take", "Its own quota", "Its own rate"], all.map(({ one, quota, rate }, n) => [one.name, count(expected(n)), count(quota), rate]))];
    const seasons = isNew ? regulations(all.map(({ estimate }) => estimate), total, limiting) : regulations(data.seasons?.estimates, data.seasons?.total, limiting);
    lines.push(seasons.line);
    const take = read(form.elements.all, { isWhole: true });
    if (take !== null) {
      lines.push(`Your trial take of ${count(take)} is ${against(take, total)} ${isNew ? "that" : "the advised"} total.`);
      const rows = all.map((own, n) => {
        const part = whole(shares[n] * take);
        const byName = own.one.split ? byClass(own.one, part, own.ahead.now, own.seen).map((one, c) => [CLASSES[c], one || 0]) : [["all", part]];
        const then = nextYear(own, Object.fromEntries(byName));
        return [own.one.name, count(part), then.fault ?? `${then.median} (${then.interval})`, then.chance ?? ""];
      });
      const headings = ["Species", "Part of the trial take", `Numbers in ${all[0].year + 1} (95% interval)`, "Chance of being under its limit"];
      parts.unshift(element("p", "What your trial take would do:"), table(headings, rows), element("p", isNew ? "The total after this survey:" : "The advised total:"));
    }
    return { lines, parts: [...parts, ...seasons.parts], isProposed: take !== null };
  }

  function farOutside({ one: { name, places }, estimate }) {
    const isFar = estimate && (estimate < places[0].lowest_ordinary || estimate > places[0].highest_ordinary);
    return isFar ? `Warning: that survey of ${name} is far outside the fitted range. Check it.` : "";
  }

  function say(lines, isTrial, parts = []) {
    const title = isTrial ? "Trial values: not the report’s advice" : "The report’s advice";
    status.replaceChildren(...[title, ...lines].filter(Boolean).map((line) => element("p", line)));
    status.classList.toggle("is-trial", isTrial);
    detail.replaceChildren(...parts);
  }

  function update() {
    const shown = data.bag ? [...entries.keys()] : [form.elements.population?.selectedIndex ?? 0];
    const isNew = shown.some((n) => field(entries[n], "survey").value.trim());
    entries.forEach((entry, n) => (entry.hidden = !shown.includes(n)));
    for (const choice of form.querySelectorAll('[name="cv"], [name="tolerance"]')) choice.disabled = !isNew;
    for (const input of form.querySelectorAll("input")) input.removeAttribute("aria-invalid");
    try {
      const all = shown.map((n) => advice(n, isNew));
      const { lines, parts, isProposed } = (data.bag ? answerMixed : answerAlone)(all, isNew);
      say([...lines, ...all.map(farOutside)], isNew || isProposed, parts);
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      say([error.message], true);
    }
  }

  form.addEventListener("input", update);
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("reset", () => setTimeout(update)); // the fields change after the event
  // A browser may put back what was typed, on a reload or on coming back to the page.
  addEventListener("pageshow", () => form.reset());
  update();
  root.querySelector(".season-live").hidden = false;
})();
