"""What Scroggie & Ramsey (2020) state of their harvest model, set against ours."""

from functools import partial

import numpy as np
import pandas as pd

from wildharvest.core.claims import CHOSEN, ECHOED, ENSURED, INDEPENDENT, Scorecard
from wildharvest.core.words import whole
from wildharvest.kangaroos.sensitivity import KangarooSensitivity
from wildharvest.surveys.claims import SHARE, STUDY

_TOP_FOUR = {"harvest_rate", "capacity_multiple", "male_share_of_harvest", "environmental_noise"}
_PAIRS = (
    {"harvest_rate", "capacity_multiple"},
    {"harvest_rate", "environmental_noise"},
    {"harvest_rate", "male_share_of_harvest"},
    {"male_share_of_harvest", "capacity_multiple"},
)
_ROUNDING = 0.05  # of a value printed to one decimal
_LITTLE = 0.05  # our reading of "little chance"


def _words(names: object) -> str:
    return str(names).replace("_", " ")


def kangaroo_claims(
    growth: float, risk: pd.DataFrame, found: KangarooSensitivity, is_simulated: bool
) -> pd.DataFrame:
    """`risk` has the scenarios with one rate and a perfect count."""
    card = Scorecard(STUDY, "2.2")
    with card.of_kind(ECHOED):
        card.within("Growth rate at low density", 1.2, lambda: growth, points=_ROUNDING, digits=2)
    basis = "Rests on an invented map of kangaroos." if is_simulated else ""
    in_animals = CHOSEN if is_simulated else INDEPENDENT  # it is scaled to the published total
    holds, within = partial(card.holds, note=basis), partial(card.within, share=SHARE, note=basis)

    def by_rate(column: str) -> pd.DataFrame:
        return risk.pivot(index="harvest_rate", columns="capacity_multiple", values=column)

    card.section, card.kind = "3.2", ENSURED
    steps = by_rate("mean_minimum").diff().dropna()
    holds(
        "The minimum population falls with every rise in the harvest rate",
        lambda: (steps.lt(0).all(axis=None), "") if len(steps) else None,
    )

    card.section = "3.3"
    influence = found.influence.set_index("parameter")["influence"]
    curves = found.dependence.groupby("parameter")["prediction"]
    change = curves.last() - curves.first()
    tried = found.dependence.query("parameter == 'harvest_rate'")["value"]
    # The curve spans the held-out rows, which stop a little short of the range's ends.
    is_published_range = tried.min() < 0.1 and 0.3 < tried.max() <= 0.4
    pairs = found.interactions[["first", "second"]].drop_duplicates().head(4).to_numpy().tolist()
    rest = influence.drop([*_TOP_FOUR])
    vital = rest.drop(["dispersal_km", "dummy"])
    card.kind = in_animals
    within("The emulator's held-out error, animals", 190_000, lambda: found.error)
    card.kind = INDEPENDENT
    holds(
        "Harvest rate, capacity, the harvest's sex ratio and environmental noise matter most",
        lambda: (set(influence.index[:4]) == _TOP_FOUR, _words(", ".join(influence.index[:4]))),
    )
    holds(
        "The vital rates and dispersal matter little",
        lambda: (rest.sum() < 10, f"{rest.sum():.1f}% together"),
        note=f"{basis} Read as under 10% of the influence together.",
    )
    holds(
        "Fecundity and adult female survival are the vital rates that matter most",
        lambda: (
            set(vital.index[:2]) == {"fecundity", "adult_female_survival"},
            _words(", ".join(vital.index[:2])),
        ),
        if_differs="The report's own Figure 10 shows juvenile survival and fecundity.",
    )
    card.kind = in_animals
    within(
        "Fall in the minimum from no harvest to 40%, animals",
        1_500_000,
        lambda: -change["harvest_rate"] if is_published_range else np.nan,
    )
    card.kind = ENSURED
    for claim, name, sign in (
        ("A higher capacity raises the minimum", "capacity_multiple", 1),
        ("More environmental noise lowers the minimum", "environmental_noise", -1),
        ("A male-biased harvest raises the minimum", "male_share_of_harvest", 1),
    ):
        holds(claim, partial(lambda name, sign: (sign * change[name] > 0, ""), name, sign))
    card.kind = INDEPENDENT
    holds(
        "The four strongest interactions are those of Figure 11",
        lambda: (
            all(set(pair) in _PAIRS for pair in pairs),
            _words("; ".join(" × ".join(pair) for pair in pairs)),
        ),
    )

    card.section = "4.1"
    halved = by_rate("risk_unharvested")
    reading = f"{basis} A fall is measured against the same simulated years with no harvest."
    holds(
        "At 10%, there is little chance of an unacceptable fall",
        lambda: (halved.loc[0.1].max() <= _LITTLE, f"at most {whole(halved.loc[0.1].max())}"),
        note=f"{reading} Little is read as {_LITTLE:.0%} or less. It rests on a mostly male harvest.",
    )
    holds(
        "Above 15%, the risk of falling below half the unharvested level is considerably higher",
        lambda: (
            (halved.loc[0.2] - halved.loc[0.1]).min() > 0.25,
            f"{whole(halved.loc[0.2].min())} or more at 20%",
        ),
        note=f"{reading} Read as over 25 points more at 20% than at 10%.",
    )
    table = card.table()
    return table.assign(note=table["note"].str.strip())
