"""The settings that change the habitat: the future's drought index, and the regression's formula."""

import numpy as np
import pytest

from tiny_study import ROOT
from wildharvest import InputError, load_study
from wildharvest.core.parallel import Batch
from wildharvest.ducks.model import burn_in
from wildharvest.study.published_model import fit_study


def teal(*overrides):
    return fit_study(load_study(ROOT, overrides=overrides)).models["Grey Teal"]


def test_the_future_replays_the_chosen_years_after_the_usual_burn_in(study):
    months = study.table("spei_monthly").query("subregion == 'VIC'")
    serial = months["year"] * 12 + months["month"]
    drought = [
        months["spei"][serial.between(12 * y - 5, 12 * y + 6)].mean() for y in range(1997, 2010)
    ]
    usual, dry = (burn_in(m, Batch(0, 0, 3)) for m in (teal(), teal("climate.years=[1997,2009]")))
    assert pytest.approx(np.tile(np.resize(drought, 50), (3, 1))) == dry.spei[:, 0].T
    assert (dry.burn_in.census == usual.burn_in.census).all()


def test_years_beyond_the_record_are_refused():
    with pytest.raises(InputError, match=r"climate.years is \[1997, 2090\].*covers"):
        teal("climate.years=[1997,2090]")
