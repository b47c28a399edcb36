"""Any study's hunt."""

from functools import singledispatch

from wildharvest.assessment.hunt import Hunt
from wildharvest.study.base import Study
from wildharvest.study.duck_hunt import duck_hunt
from wildharvest.study.own import OwnStudy
from wildharvest.study.own_hunt import own_hunt
from wildharvest.study.victoria import VictoriaStudy


@singledispatch
def open_hunt(study: Study) -> Hunt:
    raise TypeError(f"{type(study).__name__} is no kind of study that has a hunt.")


open_hunt.register(OwnStudy, own_hunt)
open_hunt.register(VictoriaStudy, duck_hunt)
