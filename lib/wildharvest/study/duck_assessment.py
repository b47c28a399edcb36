"""Where Victoria's defaults for the fitted model differ from those of any other study."""

from typing import Annotated, Literal

from pydantic import Field

from wildharvest.assessment.settings import Assessment, Priors
from wildharvest.inputs.section import setting

_Size = Annotated[float, Field(ge=0.001, le=3)]
_Spread = Annotated[float, Field(ge=0, le=3)]


def _meaning(key: str) -> str:
    return Priors.model_fields[key].description or ""


class DuckPriors(Priors):
    """Ducks that follow floods vary more than most game."""

    shared_noise: _Size = setting(0.1, _meaning("shared_noise"))
    local_noise: _Size = setting(0.1, _meaning("local_noise"))
    noise_sd: _Spread = setting(0.7, _meaning("noise_sd"))
    error_sd: _Spread = setting(0.7, _meaning("error_sd"))
    # Their peaks are floods and counting error. Centred there, every species' hindcasts are worse.
    capacity_centre: Literal["peak", "mean"] = setting("mean", _meaning("capacity_centre"))


class DuckAssessment(Assessment):
    """The counts peak in the floods of the 1980s, which are no level to manage to."""

    priors: DuckPriors = DuckPriors()
    reference: Literal["highest", "median"] = setting(
        "median", "The reference level: the highest five-year mean, or the median"
    )
