"""What the words of a heading or a label say. The lists are in lower case, without accents."""

import re

from wildharvest.inputs.cells import fold, words_of
from wildharvest.inputs.classes import CLASS_WORDS, class_of


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR_HEADINGS = (
    *("season", "years", "hunting year", "hunt year", "harvest year", "hunting season", "winter"),
    *("count year", "biological year", "regulatory year", "år", "aar", "jaktår", "säsong", "jahr"),
    *("jagdjahr", "année", "annee", "saison", "año", "ano", "temporada", "anno", "jaar", "vuosi"),
    "rok",
)
# These label rows only where the rows need it, as they often just describe them.
LABELS = {
    "species": _words("species taxon spp sp art arter wildart espece especie specie soort laji"),
    "region": _words(
        """region subregion area zone stratum site unit gmu wmu dau dmu district county herd state
        province block estate location municipality kommune fylke omrade lan gebiet revier kreis
        departement secteur zona provincia gebied alue"""
    ),
    "survey": _words("survey method fleet season period source methode metode metodo metod"),
    "month": _words("month monat mois mes maned manad"),
    "class": _words("class sex age category gender kjonn kjønn alder geschlecht klasse sexe sexo"),
}
_KILL = _words(
    """harvest harvests harvested take takes taken catch catches caught shot kill kills killed bag
    bags bagged cull culls culled offtake removals removed landings hunted felt felte felling
    fellinger skutt skutte skjutna avskjutning fallda abschuss abschusse strecke jagdstrecke erlegt
    prelevement prelevements preleves tues abattus capturas abatidos cazados abbattuti prelievo
    afschot saalis"""
)
_RATIO = _words(
    """per rate ratio percent pct % share proportion success mean average avg limit limits quota
    quotas target allowed allowable planned plan max maximum daily cumulative weight 100 age seen
    observed sightings counted"""
)
_EFFORT = _words(
    """hunter hunters effort day days hours trips nights permit permits tag tags licence licences
    license licenses sites plots routes transects leks stations observers counters visits flights
    km ha hectares acres coverage sample samples surveyed jeger jegere jager chasseurs cazadores
    temperature temp rain rainfall snow"""
)
_OF_EFFORT = _words(
    "counted visited covered searched flown walked driven survey observer count length depth mean"
)
_SPREAD = _words("se sd cv ci error lower upper variance var stdev deviation lcl ucl")
_TOTAL = _words(
    """total totals subtotal sum all overall combined statewide nationwide countrywide
    totalt alle gesamt summe insgesamt totale totaal tous ensemble todos yhteensa"""
)
_FILLER = _words("number numbers no n nr num of the animals birds antall antal anzahl nombre")
_METHODS = _words(
    """aerial air ground spotlight thermal drone helicopter plane boat road camera cameras pellet
    dung track tracks transect distance dna survey method census index cpue model modelled observer
    spring summer autumn fall winter night drive acoustic trawl"""
)
_PLACES = _words(
    """north south east west northern southern eastern western central coast inland upland lowland
    valley nord sud ost ouest norte sur unit zone region area district site block"""
)
_ANIMALS = _words(
    """deer roe elk moose reindeer caribou boar pig chamois ibex sheep goat antelope pronghorn
    bison buffalo impala kudu zebra wildebeest kangaroo wallaby hare rabbit fox wolf lynx bear seal
    beaver duck teal mallard wigeon pintail gadwall shoveler pochard scaup eider goose geese swan
    coot snipe woodcock grouse ptarmigan partridge pheasant quail dove pigeon turkey fallow sika"""
)
_MEASURE = re.compile(
    r"n|no|.*(count|index|number|total|densit|abundan|estimat|populat|value|cpue).*"
)
_LOWER = _words("lower low lo lcl lci lwr ll lb nedre untere inferieure inferior 2.5")
_UPPER = _words("upper high hi ucl uci upr ul ub ovre øvre obere superieure superior 97.5")
_OF_LIMITS = _words(
    """% ci cl cri conf confidence credible interval int limit limits bound bounds q pct percent
    estimate est count index abundance population n ki grense grenze borne limite ic"""
)
_TIMINGS = {
    "before-births": r"(before|pre)(the)?(births?|breeding|calving|fawning|lambing)",
    "before-hunt": r"(before|pre)(the)?(hunt|hunting|harvest|season|cull)",
    "after-hunt": r"(after|post)(the)?(hunt|hunting|harvest|season|cull)",
}


def _has(text: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(text))


def is_spread(heading: str) -> bool:
    return _has(heading, _SPREAD)


def is_effort(heading: str) -> bool:
    """ "Sites counted" is, and "birds per km" and "Days Creek" are not."""
    words = set(words_of(heading)) - _FILLER - _TOTAL - _OF_EFFORT
    return (
        bool(words)
        and words <= _EFFORT
        and not is_animal(heading)
        and "birds" not in heading.lower()
    )


def is_aside(heading: str) -> bool:
    """An effort, a ratio, a quota or an error."""
    return _has(heading, _EFFORT | _RATIO | _SPREAD)


def is_kill(heading: str) -> bool:
    """ "Shot by hunters" is, and "hunters who shot" and "kill rate" are not."""
    before = re.split(r"(?i)(?<![a-z])by(?![a-z])", heading)[0]
    before = re.sub(r"(?i)hunter(?=[ _-]*(harvest|kill|take|bag))", "", before)
    return _has(before, _KILL) and not is_aside(before)


def is_total(text: str) -> bool:
    return _has(text, _TOTAL) or fold(text) in ("national", "state", "country")


def is_measure(heading: str) -> bool:
    """Says what the numbers are, and so is no species' name."""
    return bool(_MEASURE.fullmatch(fold(heading)))


def is_animal(heading: str) -> bool:
    return bool(animals_in(heading))


def are_not_all_species(headings: list[str]) -> bool:
    """Whether any sounds like a survey, a place or an effort, and like no animal of its own."""
    marks = _METHODS | _PLACES | _EFFORT | _FILLER | {"count", "counts", "estimate"}
    rests = [tuple(word for word in words_of(one) if word not in marks) for one in headings]
    return any(
        (_has(heading, marks) or is_measure(heading))
        and (not is_animal(heading) or rests.count(rest) > 1)
        for heading, rest in zip(headings, rests, strict=True)
    )


def animals_in(text: str) -> set[str]:
    return {one for word in words_of(text) for one in {word, word.removesuffix("s")} & _ANIMALS}


def subject_of(heading: str) -> str:
    """Folded, what is left of "Total teal shot" or "Number of teal"."""
    return fold(" ".join(w for w in words_of(heading) if w not in _KILL | _FILLER | _TOTAL))


def headed_class(heading: str) -> str | None:
    """The class whose number a column holds. "Calves per cow" and "Bull tags" hold none."""
    return None if is_aside(heading) else class_of(heading)


def is_only_a_class(heading: str) -> bool:
    """ "Adult males" is, and "Bull trout" and "Lamb Island" are not."""
    words = [word for word in words_of(heading) if word not in _FILLER | {"counted", "seen"}]
    return bool(words) and CLASS_WORDS.issuperset(words)


def error_column(heading: str) -> str | None:
    """se, cv, cv_percent, lower or upper."""
    words = set(words_of(heading))
    rest = {word for word in words - _OF_LIMITS - _FILLER if not word[0].isdigit()}
    for name, marks in (("lower", _LOWER), ("upper", _UPPER)):
        # "Upper" alone is a limit, but "Upper valley" is a place, and "Low" may be a stratum.
        if words & marks and rest <= marks and words not in ({"low"}, {"high"}):
            return name
    rest -= _KILL | _TOTAL
    if rest in ({"cv"}, {"rse"}, {"coefficient", "variation"}):
        return "cv_percent" if words & {"%", "pct", "percent"} else "cv"
    is_se = re.fullmatch(
        "(se|stderr|stderror|errstd|errorstd|errorstandard|es)", "".join(sorted(rest))
    )
    return "se" if is_se and "%" not in words else None


def stated_level(heading: str) -> float | None:
    """0.9, of "Lower 90% CI"."""
    levels = [word for word in words_of(heading) if re.fullmatch("[5-9][0-9]", word)]
    return int(levels[0]) / 100 if levels else None


def timing_of(label: str) -> str:
    """Empty if the label names none."""
    return next((name for name, form in _TIMINGS.items() if re.fullmatch(form, fold(label))), "")
