// Lists the passages that hold every word typed, the best first. All text is set as text.
(() => {
  "use strict";
  const MOST = 50;
  const SNIPPET = 220;
  const box = document.querySelector("header input");
  const plain = (text) =>
    text.normalize("NFD").replace(/[\p{M}"“”]/gu, "").replaceAll("’", "'").replace(/[−–]/g, "-").toLowerCase();
  const element = (tag, properties, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };
  const passages = searchIndex.flatMap(([file, page, found]) =>
    found.map(([anchor, ...lines]) => ({ file, page, anchor, lines, plain: lines.map(plain) })),
  );

  // Letters match the start of a word. A number matches whole, so that Unit 1 is not Unit 12.
  function pattern(text) {
    const literal = text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    const start = /^[\d\p{sc=Latin}]/u.test(text) ? "(?<![\\p{L}\\d]|\\d[.,])" : "";
    return new RegExp(start + literal + (/\d$/.test(text) ? "(?![.,]?\\d)" : ""), "u");
  }

  function match(passage, words, phrase) {
    if (!words.every((word) => passage.plain.some((line) => word.test(line)))) return [];
    const scores = passage.plain.map(
      (line) => words.filter((word) => word.test(line)).length / words.length + 2 * phrase.test(line),
    );
    const best = scores.reduce((one, other) => Math.max(one, other));
    const isTitle = passage.lines[0].length < SNIPPET / 2 || passage.file === "glossary.html";
    const score = best + (isTitle ? scores[0] / 2 : 0) + Math.min(scores.filter(Boolean).length, 9) / 20;
    // The title is shown anyway, so a later line that does as well makes the better snippet.
    return [{ ...passage, score, line: Math.max(scores.indexOf(best, 1), 0) }];
  }

  function marked(text, words) {
    const pieces = text.split(/(\s+)/);
    const isHit = (piece) => words.some((word) => word.test(plain(piece)));
    const first = Math.max(pieces.findIndex(isHit), 0);
    const from = text.length > SNIPPET ? Math.max(first - 20, 0) : 0;
    let length = 0;
    const shown = pieces.slice(from).filter((piece) => (length += piece.length) - piece.length < SNIPPET);
    return [
      from ? "… " : "",
      ...shown.map((piece) => (isHit(piece) ? element("mark", {}, piece) : piece)),
      from + shown.length < pieces.length ? " …" : "",
    ];
  }

  function result({ file, page, anchor, lines, line }, words) {
    const href = `${encodeURIComponent(file)}#${encodeURIComponent(anchor)}`;
    return element(
      "li",
      {},
      element("p", { className: "kicker" }, page),
      element("a", { href }, ...marked(lines[0], words)),
      element("p", {}, ...(line ? marked(lines[line], words) : [])),
    );
  }

  function search() {
    const typed = plain(box.value).split(/\s+/).filter(Boolean);
    const words = typed.map(pattern);
    const phrase = pattern(typed.join(" "));
    const found = typed.length ? passages.flatMap((passage) => match(passage, words, phrase)) : [];
    found.sort((one, other) => other.score - one.score);
    const count = `${found.length || "No"} result${found.length === 1 ? "" : "s"} for “${box.value.trim()}”.`;
    document.getElementById("search-count").textContent = typed.length
      ? count + (found.length > MOST ? ` The best ${MOST} are shown: add a word to narrow them.` : "")
      : "Type in the box above to search the text, captions, tables and glossary.";
    document.getElementById("search-results").replaceChildren(...found.slice(0, MOST).map((one) => result(one, words)));
  }

  box.value = new URLSearchParams(location.search).get("q") ?? "";
  box.addEventListener("input", () => {
    history.replaceState(null, "", `?${new URLSearchParams({ q: box.value })}`); // for the Back button
    search();
  });
  search();
  // After a search, the next Tab reaches the first result, and a phone's keyboard is out of the way.
  (box.value ? Object.assign(document.getElementById("search-count"), { tabIndex: -1 }) : box).focus({ preventScroll: true });
})();
