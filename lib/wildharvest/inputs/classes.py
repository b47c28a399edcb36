"""The classes of a herd, by the words that hunters and agencies use for them."""

from wildharvest.inputs.cells import words_of

CLASSES = ("young", "females", "males")
UNCLASSIFIED = "unclassified"  # part of the total, but of no one class

# In order of precedence: a bull calf is young, and a yearling bull is a male. Without accents.
_WORDS = {
    "young": """young calf calves fawn fawns lamb lambs kid kids cub cubs pup pups piglet piglets
        juvenile juveniles juv juvs immature immatures chick chicks yoy kalv kalver kalvar
        hannkalv hunnkalv oksekalv kukalv kalb kalber kitz kitze frischling frischlinge faon faons
        jeune jeunes chevrillard chevrillards cria crias vasa vasat""",
    "females": """female females cow cows doe does hind hinds ewe ewes sow sows hen hens nanny
        nannies heifer heifers ♀ ku kyr kor simle simler kolle koller hunn hunner hunndyr hondjur
        weiblich weibchen kuh kuhe ricke ricken geiss geissen alttier alttiere schmaltier
        schmaltiere bache bachen femelle femelles biche biches chevrette chevrettes hembra hembras
        femmine naaras naaraat""",
    "males": """male males bull bulls buck bucks stag stags ram rams boars cock cocks drake drakes
        billy billies tom toms spike spikes antlered ♂ okse okser bukk bukker tjur tjurar hann
        hanner hanndyr handjur mannlich mannchen hirsche bock bocke keiler brocard brocards
        cerfs daguet daguets macho machos maschi uros urokset""",
    UNCLASSIFIED: """yearling yearlings adult adults subadult subadults antlerless unknown unk
        unclassified unsexed unspecified undetermined ukjent unbekannt indetermine adulte adultes
        adultos voksne ungdyr""",
}
_SETS = {name: frozenset(words.split()) for name, words in _WORDS.items()}
_LETTERS = {"f": "females", "m": "males", "j": "young", "u": UNCLASSIFIED}
CLASS_WORDS = frozenset().union(*_SETS.values())


def class_of(text: str) -> str | None:
    """One of CLASSES, or UNCLASSIFIED; None if the text names no class."""
    words = words_of(text)
    found = [name for name, known in _SETS.items() if known.intersection(words)]
    if {"females", "males"} <= set(found) or (len(found) > 1 and "and" in words):
        return UNCLASSIFIED  # "cows and calves"
    if len(found) > 1 and words[0] == "young":
        return found[1]  # "young bulls" are past their first year
    letters = [_LETTERS[word] for word in words if word in _LETTERS]
    if len(letters) == 1 and (len(words) == 1 or found == [UNCLASSIFIED]):
        return letters[0]
    return found[0] if found else None
