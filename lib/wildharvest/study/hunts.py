"""Any study's hunt."""

from wildharvest.assessment.hunt import Hunt
from wildharvest.study.base import Study
from wildharvest.study.duck_hunt import duck_hunt
from wildharvest.study.own import OwnStudy
from wildharvest.study.own_hunt import own_hunt


def open_hunt(study: Study) -> Hunt:
    return own_hunt(study) if isinstance(study, OwnStudy) else duck_hunt(study)
