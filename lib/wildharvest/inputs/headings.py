"""What the words of a heading or a label say. vocabulary.csv lists them, for every table.

Each of its rows gives a meaning and some of its words, in lower case and without accents. A
meaning may have several rows, and `_` joins the words of a phrase.
"""

import csv
import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import NamedTuple

from wildharvest.inputs.cells import fold, text_of, words_of


def _read_vocabulary() -> dict[str, frozenset[str]]:
    text = files("wildharvest.inputs").joinpath("vocabulary.csv").read_text(encoding="utf-8")
    listed: dict[str, frozenset[str]] = {}
    for meaning, words in list(csv.reader(text.splitlines()))[1:]:
        listed[meaning] = listed.get(meaning, frozenset()).union(words.split())
    return listed


WORDS = _read_vocabulary()
# These label rows only where the rows need it, as they often just describe them.
LABELS = {name: WORDS[name] for name in ("species", "region", "survey", "month", "class")}
CLASSES = ("young", "females", "males")
UNCLASSIFIED = "unclassified"  # part of the total, but of no one class
CLASS_WORDS = frozenset().union(*(WORDS[name] for name in (*CLASSES, UNCLASSIFIED)))
_LETTERS = {"f": "females", "m": "males", "j": "young", "u": UNCLASSIFIED}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PLUS_MINUS = re.compile(r"±|\+ ?/? ?[-−–]")
_MEASURE = re.compile(
    r"n|no|.*(count|index|number|total|densit|abundan|estimat|populat|value|cpue).*"
)
_TIMINGS = {
    "before-births": r"(before|pre)(the)?(births?|breeding|calving|fawning|lambing)",
    "before-hunt": r"(before|pre)(the)?(hunt|hunting|harvest|season|cull)",
    "after-hunt": r"(after|post)(the)?(hunt|hunting|harvest|season|cull)",
}


class Heading(NamedTuple):
    """A heading, taken apart: "Catch (1000 t)" is "Catch", 1000 and "t"."""

    name: str
    scale: float = 1
    unit: str = ""  # as the vocabulary names it after "unit:"
    remark: str = ""  # what else stands in brackets


@cache
def _spellings(meaning: str) -> frozenset[str]:
    return frozenset("".join(words_of(word)) for word in WORDS[meaning])


def _listed(words: Iterable[str], meanings: Iterable[str]) -> str:
    spelling = "".join(words)
    return next((meaning for meaning in meanings if spelling in _spellings(meaning)), "")


def _take_last(words: list[str], kind: str) -> str:
    """Removes a scale or a unit from the end of the `words`, and returns it."""
    meanings = [meaning for meaning in WORDS if meaning.startswith(f"{kind}:")]
    for start in range(max(len(words) - 4, 0), len(words)):
        if meaning := _listed(words[start:], meanings):
            del words[start:]
            if words[-1:] in (["in"], ["of"]):
                words.pop()
            return meaning.partition(":")[2]
    return ""


@cache
def parse_heading(text: str) -> Heading:
    """A scale and a unit stand last, in brackets or not. A level stays in the name."""
    name = " ".join(_BRACKETS.sub(" ", text_of(text)).split())
    inside = words_of(" ".join(_BRACKETS.findall(text)))
    unit, scale = _take_last(inside, "unit"), _take_last(inside, "scale")
    words = words_of(name)
    last_unit = "" if unit else _take_last(words, "unit")
    last_scale = "" if scale else _take_last(words, "scale")
    if words and (last_scale or last_unit not in ("", "animals")):
        name, unit, scale = " ".join(words), unit or last_unit, scale or last_scale
    return Heading(name, float(scale or 1), unit, " ".join(inside))


def meaning_of(heading: str, meanings: Iterable[str]) -> str:
    """The first of the `meanings` that lists the heading, but for a unit or scale; or else ""."""
    meanings = list(meanings)
    return _listed(words_of(heading), meanings) or _listed(
        words_of(parse_heading(heading).name), meanings
    )


def synonyms(*meanings: str) -> tuple[str, ...]:
    """The listed words of these `meanings`, for a schema's column."""
    return tuple(sorted(frozenset().union(*(WORDS[meaning] for meaning in meanings))))


def split_heading(heading: str, meanings: Iterable[str]) -> tuple[str, str]:
    """The meaning of the longest listed start of a heading, and the text after it; or two blanks."""
    meanings, words = list(meanings), words_of(heading)
    for end in range(min(len(heading), 40), 0, -1):
        start = words_of(heading[:end])
        is_whole = heading[end - 1].isalnum() and start == words[: len(start)]
        if is_whole and (meaning := _listed(start, meanings)):
            return meaning, heading[end:].lstrip(" _.,")
    return "", ""


def measure_of(text: str, units: Iterable[str]) -> str:
    """Which of the `units` of measure the text spells, such as "km2" for "(km²)"; or else ""."""
    plain = re.sub(r"[\s_.^()\[\]°]", "", unicodedata.normalize("NFKC", text).lower())
    spellings = (plain, plain.removeprefix("in"))
    return next((unit for unit in units if WORDS[f"measure:{unit}"].intersection(spellings)), "")


def class_of(text: str) -> str | None:
    """One of CLASSES, or UNCLASSIFIED; None if the text names no class."""
    words = words_of(text)
    # In order of precedence: a bull calf is young, and a yearling bull is a male.
    found = [name for name in (*CLASSES, UNCLASSIFIED) if WORDS[name].intersection(words)]
    if {"females", "males"} <= set(found) or (len(found) > 1 and "and" in words):
        return UNCLASSIFIED  # "cows and calves"
    if len(found) > 1 and words[0] == "young":
        return found[1]  # "young bulls" are past their first year
    letters = [_LETTERS[word] for word in words if word in _LETTERS]
    if len(letters) == 1 and (len(words) == 1 or found == [UNCLASSIFIED]):
        return letters[0]
    return found[0] if found else None


def _has(text: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(text))


def is_spread(heading: str) -> bool:
    return _has(heading, WORDS["spread"])


def is_effort(heading: str) -> bool:
    """ "Sites counted" is, and "birds per km" and "Days Creek" are not."""
    words = set(words_of(heading)) - WORDS["filler"] - WORDS["total"] - WORDS["of_effort"]
    return (
        bool(words)
        and words <= WORDS["effort"]
        and not is_animal(heading)
        and "birds" not in heading.lower()
    )


def is_aside(heading: str) -> bool:
    """An effort, a ratio, a quota or an error."""
    return _has(heading, WORDS["effort"] | WORDS["ratio"] | WORDS["spread"])


def is_kill(heading: str) -> bool:
    """ "Shot by hunters" is, and "hunters who shot" and "kill rate" are not."""
    before = re.split(r"(?i)(?<![a-z])by(?![a-z])", heading)[0]
    before = re.sub(r"(?i)hunter(?=[ _-]*(harvest|kill|take|bag))", "", before)
    words = [word for word in words_of(before) if word != "the"]
    times = ("pre", "post", "before", "after")  # a "post-harvest count" is none
    is_a_time = any(one in times and other in WORDS["kill"] for one, other in pairwise(words))
    return _has(before, WORDS["kill"]) and not is_aside(before) and not is_a_time


def says(heading: str, *meanings: str) -> bool:
    """Whether any of its words has one of the `meanings`."""
    return any(_has(heading, WORDS[meaning]) for meaning in meanings)


def says_only(heading: str, *meanings: str) -> bool:
    """Whether it has words of the `meanings`, and else only such as "number of"."""
    listed = frozenset().union(*(WORDS[meaning] for meaning in meanings))
    return says(heading, *meanings) and (listed | WORDS["filler"]).issuperset(words_of(heading))


def is_plainly_a_kill(heading: str) -> bool:
    """Among counts, where "Hunted area" and "Kill Creek" may be regions."""
    name = parse_heading(heading).name
    beside = ("kill", "of_kill", "total", "animal", "weapon", *CLASSES, UNCLASSIFIED)
    return is_kill(name) and (words_of(name)[-1] in WORDS["kill"] or says_only(name, *beside))


def measure_in(heading: str) -> Heading:
    """As `parse_heading`, for a column of animals. "Unit 1000" and "Zone T" are only names."""
    parsed = parse_heading(heading)
    if parsed[1:3] == (1, ""):  # "Thousands of deer shot"
        first, *rest = words_of(heading) or [""]
        if first.isalpha() and len(first) > 1 and (is_kill(heading) or is_measure(heading)):
            parsed = parse_heading(f"{' '.join(rest)} ({first})")
    name = parsed.name
    is_amount = says(name, "kill", "count", "animal", "weapon", "loss", "total", "spread", "filler")
    is_amount |= bool(class_of(name) or error_column(name))
    is_amount |= bool(re.search(r"[(\[][^)\]]*([a-z]{2}|(?<![\d,])000)", heading, re.IGNORECASE))
    if is_amount and (parsed.scale != 1 or parsed.unit):
        return parsed._replace(unit=parsed.unit.removesuffix("animals"))
    return Heading(heading, remark=parse_heading(heading).remark)


def is_total(text: str) -> bool:
    return _has(text, WORDS["total"]) or fold(text) in ("national", "state", "country")


def is_measure(heading: str) -> bool:
    """Says what the numbers are, and so is no species' name."""
    return bool(_MEASURE.fullmatch(fold(heading)))


def is_animal(heading: str) -> bool:
    return bool(animals_in(heading))


def are_not_all_species(headings: list[str]) -> bool:
    """Whether any sounds like a survey, a place or an effort, and like no animal of its own."""
    marks = (
        WORDS["method"]
        | WORDS["place"]
        | WORDS["effort"]
        | WORDS["filler"]
        | {"count", "counts", "estimate"}
    )
    rests = [tuple(word for word in words_of(one) if word not in marks) for one in headings]
    return any(
        (_has(heading, marks) or is_measure(heading))
        and (not is_animal(heading) or rests.count(rest) > 1)
        for heading, rest in zip(headings, rests, strict=True)
    )


def animals_in(text: str) -> set[str]:
    return {
        one for word in words_of(text) for one in {word, word.removesuffix("s")} & WORDS["animal"]
    }


def subject_of(heading: str) -> str:
    """Folded, what is left of "Total teal shot" or "Number of teal"."""
    return fold(
        " ".join(
            w
            for w in words_of(heading)
            if w not in WORDS["kill"] | WORDS["filler"] | WORDS["total"]
        )
    )


def headed_class(heading: str) -> str | None:
    """The class whose number a column holds. "Calves per cow" and "Bull tags" hold none."""
    return None if is_aside(heading) else class_of(heading)


def is_only_a_class(heading: str) -> bool:
    """ "Adult males" is, and "Bull trout" and "Lamb Island" are not."""
    words = [
        word for word in words_of(heading) if word not in WORDS["filler"] | {"counted", "seen"}
    ]
    return bool(words) and CLASS_WORDS.issuperset(words)


def is_percentage(heading: str) -> bool:
    """ "SE (%)" is, and "95% margin" is not."""
    return _has(re.sub(r"\d\s*(%|pct|percent)", "", heading), WORDS["percent"])


def error_column(heading: str) -> str | None:
    """se, cv, cv_percent, margin (half an interval), lower or upper."""
    words = set(words_of(heading))
    plain = WORDS["of_limits"] | WORDS["percentile"] | WORDS["percent"] | WORDS["filler"]
    rest = {word for word in words - plain if not word[0].isdigit()}
    level, has_sign = stated_level(heading), _PLUS_MINUS.search(heading)
    letters = {word for word in words if not word[0].isdigit()}
    is_percentile = letters and letters <= WORDS["percentile"]
    for name, initial, percentiles in (
        ("lower", "l", (2.5, 5, 10)),
        ("upper", "u", (90, 95, 97.5)),
    ):
        marks = WORDS[name] | ({initial} if level else set())
        # "Upper" alone is a limit, but "Upper valley" is a place, and "Low" may be a stratum.
        if words & marks and rest <= marks | {"se"} and words not in ({"low"}, {"high"}):
            return name
        if is_percentile and level in percentiles and not has_sign:
            return name
    rest -= WORDS["kill"] | WORDS["total"]
    said = [word for word in words_of(heading) if word in rest]
    error = _listed(said, ("cv", "cv_percent", "se", "margin"))
    if error in ("cv", "se") and is_percentage(heading):
        return "cv_percent"
    return error or ("margin" if has_sign and not rest else None)


def stated_level(heading: str) -> float | None:
    """90, of "Lower 90% CI"; 2.5, of "q025" or "0.025"."""
    for digits in re.findall(r"\d+(?:[.,]\d+)?", heading):
        number = {"025": 2.5, "975": 97.5}.get(digits) or float(digits.replace(",", "."))
        percent = round(100 * number, 6) if number < 1 and "%" not in heading else number
        if 50 <= percent < 100 or percent in (0.5, 2.5, 5, 10, 16, 20, 25):
            return percent
    return None


def timing_of(label: str) -> str:
    """Empty if the label names none."""
    return next((name for name, form in _TIMINGS.items() if re.fullmatch(form, fold(label))), "")
