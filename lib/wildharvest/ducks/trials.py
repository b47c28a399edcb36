"""Harvest rules on the duck simulator. Every rule tried on a case meets the same replicates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.parallel import cut
from wildharvest.core.risk import Outcome, assess, join
from wildharvest.core.rules import Management, Manager, Rule
from wildharvest.ducks.demography import scale_fecundity
from wildharvest.ducks.model import VITAL_RATES, Futures, Model, burn_in
from wildharvest.ducks.parameters import vary
from wildharvest.ducks.settings import DuckSettings
from wildharvest.ducks.simulator import fixed_rates


@dataclass(frozen=True)
class Case:
    """One form of one species' model. `parameters`, if given, has a row for each replicate."""

    name: str
    model: Model
    climate_change: bool = False
    parameters: pd.DataFrame | None = None


def other_forms(model: Model, settings: DuckSettings) -> list[Case]:
    """The model with one of its structural choices made another way."""

    def changed(name: str, **biology: object) -> Case:
        return Case(name, replace(model, biology=replace(model.biology, **biology)))  # type: ignore[arg-type]

    species = settings.species[model.species]
    rates = {rate: getattr(species, rate) for rate in VITAL_RATES if rate != "clutch_size"}
    measured = scale_fecundity(**rates)
    # Compensation builds on measured survival: with scaled survival it would absorb any harvest.
    compensating = replace(measured, compensation=settings.rules.compensation)
    return [
        changed("measured_survival", life=measured),
        changed("compensatory", life=compensating),
        changed("no_dispersal", dispersal=None),
        Case("climate_change", model, climate_change=True),
    ]


class _Batch:
    def __init__(self, futures: Futures, climate_change: bool) -> None:
        self.futures, model = futures, futures.model
        self.capacity = futures.capacity(climate_change=climate_change)
        closed = futures.run(fixed_rates(model.rates(0.0)), self.capacity)
        self.unharvested = closed.census[:, model.tested].copy()
        self.references: dict[str, Counts | Floats] = {
            "unharvested": self.unharvested,
            "capacity": self.capacity[:, model.tested],
        }

    def run(self, rule: Rule, management: Management) -> Outcome:
        model, batch = self.futures.model, self.futures.batch
        manager = Manager(rule, management, years=model.years, batch=batch, seed=model.seed)

        def hunting(year: int, census: Counts) -> Floats:
            local = census[model.tested]
            return model.rates(manager.take(year, local) / np.maximum(local, 1))

        path = self.futures.run(hunting, self.capacity)
        census, bag = path.census[:, model.tested], path.bag[:, model.tested]
        return assess(census, self.references, bag, manager.quotas)

    def closed_season(self) -> Outcome:
        nothing = np.zeros(self.unharvested.shape)
        return assess(self.unharvested, self.references, nothing, nothing)


class Trial:
    """A case, burnt in and run once with a closed season. Results are for the tested subregion."""

    def __init__(self, case: Case, replicates: int) -> None:
        self._batches = []
        for batch in cut(replicates):
            model = case.model
            if case.parameters is not None:
                model = vary(model, case.parameters.iloc[batch.rows])
            self._batches.append(_Batch(burn_in(model, batch), case.climate_change))

    def run(self, rule: Rule, management: Management) -> Outcome:
        return join([batch.run(rule, management) for batch in self._batches])

    def closed_season(self) -> Outcome:
        return join([batch.closed_season() for batch in self._batches])

    def yearly(self, reference: str) -> Floats:
        """The unharvested population, or capacity, (year, replicate)."""
        return np.concatenate([batch.references[reference] for batch in self._batches], axis=1)
