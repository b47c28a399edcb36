"""One species' whole model, assembled from the settings and the fitted tables.

`build_models` alone makes a `Model`. Every other form of it, such as one without dispersal or with
uncertain parameters, is derived from that one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats, Value
from wildharvest.core.parallel import Batch
from wildharvest.core.streams import stream
from wildharvest.ducks.capacity import CapacityCurve, capacity_curve
from wildharvest.ducks.climate import (
    climate_trend,
    draw_climate,
    drying,
    future_members,
    historical_decades,
    share_future,
)
from wildharvest.ducks.settings import DuckSettings, Species
from wildharvest.ducks.simulator import (
    Biology,
    Dispersal,
    Flock,
    Hunting,
    LifeHistory,
    Trajectory,
    fixed_rates,
    flock_at_capacity,
    project,
    scale_survival,
)

_PLAIN = {LifeHistory, Dispersal, type(None)}
VITAL_RATES = (
    "max_growth_rate",
    "juvenile_survival",
    "adult_survival",
    "clutch_size",
    "density_curvature",
)


@dataclass(frozen=True)
class Model:
    """Everything that a batch of replicates needs, and nothing that is on disk."""

    species: str
    subregions: tuple[str, ...]
    tested: int  # the index of the subregion whose harvest is under test
    biology: Biology
    curve: CapacityCurve
    background: Floats  # harvest rates, (subregion, 1 or replicate)
    decades: Floats  # historical SPEI, (decade, year, subregion)
    trend: Floats  # the change in SPEI a year under climate change, (subregion,)
    burn_in_years: int
    years: int
    seed: int
    exact_draws: bool = True
    future: Floats | None = None  # SPEI after the burn-in, (member, year, subregion), if not drawn

    @property
    def future_spei(self) -> Floats:
        """The years that the future is made of, (member or decade, year, subregion)."""
        return self.decades if self.future is None else self.future

    def _project(
        self, stage: str, batch: Batch, flock: Flock, capacity: Floats, hunting: Hunting
    ) -> Trajectory:
        labels, biology = (stage, self.species, batch.number), self.biology
        # The compiled loops would pass over a subclass's own equations.
        is_plain = {type(biology.life), type(biology.dispersal)} <= _PLAIN
        if self.exact_draws or not is_plain:
            return project(biology, flock, capacity, hunting, stream(self.seed, *labels))
        from wildharvest.ducks import _compiled

        draws = _compiled.normals(self.seed, labels, capacity.shape)
        return _compiled.project(biology, flock, capacity, hunting, draws)

    def with_biology(self, **changes: Any) -> "Model":
        """The same model with another `life`, `dispersal` or `crippling_loss`."""
        return replace(self, biology=replace(self.biology, **changes))

    def rates(self, tested_rate: Value) -> Floats:
        """The background harvest rates, (subregion, 1 or replicate), with the `tested_rate` put in."""
        is_tested = np.arange(len(self.subregions))[:, None] == self.tested
        return np.where(is_tested, tested_rate, self.background)


@dataclass(frozen=True)
class Projection:
    """A batch of replicates at the end of the burn-in, with the weather that is to come.

    Every harvest that is tried on it starts from the same birds and meets the same weather.
    """

    model: Model
    batch: Batch
    burn_in: Trajectory
    spei: Floats  # (year, subregion, replicate), before any climate change

    def capacity(self, *, climate_change: bool = False) -> Floats:
        shift = drying(self.model.trend, self.model.years)[:, :, None] if climate_change else 0
        return self.model.curve.at(self.spei + shift)

    def run(self, hunting: Hunting, capacity: Floats) -> Trajectory:
        return self.model._project("demography", self.batch, self.burn_in.end, capacity, hunting)


def burn_in(model: Model, batch: Batch) -> Projection:
    """Start a batch at capacity, and run it under the background harvest."""
    weather = stream(model.seed, "climate", batch.number)
    spei = draw_climate(model.decades, model.burn_in_years + model.years, batch.size, weather)
    before = model.burn_in_years
    if model.future is not None:
        replicates = range(batch.start, batch.start + batch.size)
        spei[before:] = share_future(model.future, model.years, replicates)
    capacity = model.curve.at(spei[: before + 1])
    start = flock_at_capacity(model.biology.life, capacity[0])
    hunting = fixed_rates(model.background)
    past = model._project("burn-in", batch, start, capacity[:before], hunting)
    return Projection(model, batch, past, spei[before:])


def life_history(species: Species) -> LifeHistory:
    return scale_survival(**{rate: getattr(species, rate) for rate in VITAL_RATES})


def build_models(
    settings: DuckSettings,
    annual: pd.DataFrame,
    capacity: pd.DataFrame,
    *,
    trend: str | None = None,
    series: pd.DataFrame | None = None,
) -> dict[str, Model]:
    """Each species' model, by name.

    Args:
        annual: `year`, `subregion` and `spei`, as in spei_annual.csv.
        capacity: The capacity curves, as in capacity_parameters.csv.
        trend: Replaces the setting `climate.trend`.
        series: The study's table "climate_series", where `climate.series` is set.
    """
    subregions = list(settings.subregions)
    background = [[subregion.background_harvest] for subregion in settings.subregions.values()]
    decades = historical_decades(annual, subregions)
    future = future_members(annual, series, settings)
    yearly_change = climate_trend(annual, settings, trend or settings.climate.trend)
    return {
        name: Model(
            species=name,
            subregions=tuple(subregions),
            tested=subregions.index(settings.harvest.subregion),
            biology=Biology(
                replace(
                    life_history(species),
                    compensation=settings.harvest.compensation,
                    juvenile_vulnerability=settings.harvest.juvenile_vulnerability,
                ),
                Dispersal(species.site_fidelity, species.habitat_attraction),
                settings.harvest.crippling_loss,
            ),
            curve=capacity_curve(capacity, name, subregions),
            background=np.array(background, dtype=float),
            decades=decades,
            future=future,
            trend=yearly_change,
            burn_in_years=settings.simulation.burn_in_years,
            years=settings.simulation.years,
            seed=settings.simulation.seed,
            exact_draws=settings.simulation.exact_draws,
        )
        for name, species in settings.species.items()
    }


def replay_counts(
    model: Model, annual: pd.DataFrame, years: range, subregions: Sequence[str], replicates: int
) -> Floats:
    """The log counts that the real droughts imply, (year, subregion, replicate).

    The model starts at capacity in the drought index's first year, under the background harvest.
    Years beyond the index are NaN.
    """
    spei = annual.pivot(index="year", columns="subregion", values="spei")[list(model.subregions)]
    capacity = model.curve.at(np.repeat(spei.to_numpy()[:, :, None], replicates, axis=2))
    flock = flock_at_capacity(model.biology.life, capacity[0])
    rng = stream(model.seed, "replay", model.species)
    census = project(model.biology, flock, capacity, fixed_rates(model.background), rng).census
    logs = np.log(np.maximum(census, 1) * model.curve.coverage / model.curve.correction_factor)
    rows = spei.index.get_indexer(pd.Index(years))
    chosen = logs[rows][:, [model.subregions.index(code) for code in subregions]]
    return np.where(rows[:, None, None] < 0, np.nan, chosen)
