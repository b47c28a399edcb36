"""A study's own equations for the duck model, which replace methods of `LifeHistory`."""

import inspect
import traceback
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from wildharvest.ducks.model import Model
from wildharvest.ducks.simulator import LifeHistory
from wildharvest.errors import InputError

EQUATIONS = "notebooks/duck_equations.py"
_MODULE = "duck_equations"
_SIGNATURES = {"clutch": "clutch(life, density)", "hunted": "hunted(life, survival, kill)"}


def with_own_equations(models: dict[str, Model], study_folder: Path) -> dict[str, Model]:
    """The `models` with the equations of the study's file, if it has one."""
    path = study_folder / EQUATIONS
    if not path.is_file():
        return models
    try:
        own = _life_history_class(path.read_bytes(), path)
        lives = {name: own(**vars(model.biology.life)) for name, model in models.items()}
        for life in lives.values():
            _try_out(life, path)
    except InputError:
        raise
    except Exception as error:  # the analyst's code can raise anything
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(
            f"{path}{lines[-1] if lines else ''}: {type(error).__name__}: {error}. "
            f"Write {' or '.join(_SIGNATURES.values())}, for NumPy arrays."
        ) from None
    return {
        name: replace(model, biology=replace(model.biology, life=lives[name]))
        for name, model in models.items()
    }


@lru_cache(maxsize=4)
def _life_history_class(source: bytes, path: Path) -> type[LifeHistory]:
    # Not imported, so that a cluster is sent the code itself and an edit needs no restart.
    names: dict[str, Any] = {"__name__": _MODULE}
    exec(compile(source, path, "exec"), names)
    for name, value in names.items():
        is_own = (inspect.isfunction(value) or inspect.isclass(value)) and (
            value.__module__ == _MODULE
        )
        if is_own and name not in _SIGNATURES and not name.startswith("_"):
            raise InputError(
                f"{path}: {name} is no equation of the model. Name it {' or '.join(_SIGNATURES)}, "
                "or start a helper's name with an underscore."
            )
    equations = {name: names[name] for name in _SIGNATURES if name in names}
    return type("OwnLifeHistory", (LifeHistory,), equations) if equations else LifeHistory


def _try_out(life: LifeHistory, path: Path) -> None:
    shares = np.linspace(0, 1, 12).reshape(3, 4)
    clutch = np.asarray(life.clutch(20 * shares))
    if clutch.shape != shares.shape or not (np.isfinite(clutch) & (clutch >= 0)).all():
        raise InputError(f"{path}: clutch must give a finite number, 0 or more, for each density.")
    for survival in (life.juvenile_survival, life.adult_survival):
        chance = np.asarray(life.hunted(survival, shares))
        if chance.shape != shares.shape or not ((chance >= 0) & (chance <= 1)).all():
            raise InputError(f"{path}: hunted must give a chance from 0 to 1 for each kill.")
