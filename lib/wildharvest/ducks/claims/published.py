"""The report's names, and the tolerances within which a published value agrees."""

import pandas as pd

STUDY = "Prowse (2023)"
BLACK, CHESTNUT, GREY, WOOD = SPECIES = ("Black Duck", "Chestnut Teal", "Grey Teal", "Wood Duck")
VIC, NB, LEB, SA = SUBREGIONS = ("VIC", "NB", "LEB", "SA")
PLACES = {VIC: "Victoria", NB: "Northern Basin", LEB: "Lake Eyre Basin", SA: "South Australia"}

POINTS = 5  # per cent of capacity, and relative influence
BIRDS = 0.25  # numbers of birds
ARITHMETIC = 0.005  # Table 1


def listed(values: pd.Series, digits: int = 0) -> str:
    """The values behind a verdict, in brief."""
    return ", ".join(f"{name} {value:.{digits}f}" for name, value in values.items())


def points_for(published: float) -> float:
    """`POINTS`, or the share allowed for birds if that is less: 5 points would let 7 pass for 12."""
    return min(POINTS, BIRDS * published)
