"""Released names that now live elsewhere, and the import hook that forwards them in silence."""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from wildharvest._renamed import taking_former

_PACKAGE = "wildharvest."
_FORMER_ARGUMENTS = {"projection": "world", "projections": "worlds"}

# Each released module, and the modules that hold its names now, searched in order. A name with a
# colon is a single one that has another name now.
MOVED: dict[str, tuple[str, ...]] = {
    "adaptive.adaptive_claims": ("adaptive.claims",),
    "adaptive.bands": ("state_space.bands",),
    "adaptive.fieldwork": ("state_space.fieldwork",),
    "adaptive.gompertz": ("state_space.gompertz",),
    "adaptive.harvest_trial": ("state_space.harvest_trial",),
    "adaptive.integrated": ("state_space.integrated",),
    "adaptive.kalman": ("state_space.kalman",),
    "adaptive.movement": ("state_space.movement",),
    "adaptive.nsw": ("state_space.nsw",),
    "adaptive.posterior": ("state_space.posterior",),
    "adaptive.sampling": ("state_space.sampling",),
    "adaptive.series": ("state_space.series",),
    "adaptive.skill": ("state_space.skill",),
    "adaptive.state_space_claims": ("state_space.game_birds", "state_space.claims"),
    "assessment": (),
    "assessment.acceptance": ("assessment.retrospective",),
    "assessment.bag": ("advice.bag",),
    "assessment.comparisons": ("advice.comparisons",),
    "assessment.fitting": ("assessment.problem", "assessment.posterior"),
    "assessment.fitting:pose": ("assessment.problem:build_problem",),
    "assessment.futures": ("assessment.projection", "assessment.policy"),
    "assessment.futures:Futures": ("assessment.projection:Projection",),
    "assessment.futures:futures": ("assessment.projection:project",),
    "assessment.hunt": (),
    "assessment.hunt:fit_each": ("_released.fits:fit_each",),
    "assessment.kept": ("assessment.fit_cache",),
    "assessment.kept:restore_each": ("_released.fits:restore_each",),
    "assessment.outlook": (),
    "assessment.outlook:Reading": ("assessment.outlook:NewEstimate",),
    "assessment.priors": ("assessment.parameters",),
    "assessment.quotas": (
        "advice.quotas",
        "advice.takes",
        "advice.other_estimates",
    ),
    "assessment.rates": ("advice.rates",),
    "assessment.rates:settle": ("advice.rates:recommendation_at",),
    "assessment.regulations": ("advice.regulations",),
    "assessment.season": ("advice.season", "assessment.outlook"),
    "assessment.sensitivity": ("results.sensitivity",),
    "assessment:recommend": ("advice.rates:recommend",),
    "commands.folders": ("commands.init", "commands.imports"),
    "commands.quota_fitted": ("_released.fits",),
    "ducks.api": ("study.scenarios",),
    "ducks.quota": ("study.published_quota",),
    "inputs.catalog": ("study.models",),
    "inputs.config": ("study.settings",),
    "inputs.consistency": ("ducks.consistency", "study.checks"),
    "inputs.estimates": ("study.estimates",),
    "inputs.folders": ("study.folders",),
    "inputs.headings": ("_released.headings",),
    "inputs.names": ("study.names",),
    "inputs.official": ("importers",),
    "inputs.official.boundaries": ("importers.boundaries",),
    "inputs.official.coverage": ("importers.coverage",),
    "inputs.official.eaws": ("importers.eaws",),
    "inputs.official.eaws_records": ("importers.eaws_records",),
    "inputs.official.grid": ("importers.grid",),
    "inputs.official.spei": ("importers.spei",),
    "inputs.parts": ("study.models",),
    "inputs.parts.adaptive": ("adaptive.settings", "adaptive.tables"),
    "inputs.parts.adaptive:QUICK_CAPS": ("adaptive.settings:Adaptive.quick_caps",),
    "inputs.parts.design": ("survey_design.settings", "survey_design.tables"),
    "inputs.parts.design:QUICK_CAPS": ("survey_design.settings:Design.quick_caps",),
    "inputs.parts.faults": ("inputs.faults",),
    "inputs.parts.integrated": ("state_space.settings", "state_space.field_tables"),
    "inputs.parts.integrated:QUICK_CAPS": ("state_space.settings:Integrated.quick_caps",),
    "inputs.parts.kangaroos": ("kangaroos.settings", "kangaroos.tables"),
    "inputs.parts.kangaroos:QUICK_CAPS": ("kangaroos.settings:Kangaroos.quick_caps",),
    "inputs.parts.recruitment": ("recruitment.settings", "recruitment.tables"),
    "inputs.parts.recruitment:QUICK_CAPS": ("recruitment.settings:Recruitment.quick_caps",),
    "inputs.parts.state_space": ("state_space.settings", "state_space.tables"),
    "inputs.parts.state_space:QUICK_CAPS": ("state_space.settings:StateSpace.quick_caps",),
    "inputs.parts.state_space:problems": ("inputs.part:no_findings",),
    "inputs.parts.surveys": ("surveys.settings", "surveys.tables"),
    "inputs.parts.surveys:QUICK_CAPS": ("surveys.settings:Surveys.quick_caps",),
    "inputs.provenance": ("study.provenance",),
    "inputs.settings": ("core.scopes", "ducks.settings", "study.settings"),
    "inputs.study": ("study.opening", "study.victoria"),
    "recruitment.shares": (),
    "recruitment.shares:interval": ("core.posterior:pooled_interval",),
    "report.adaptive_words": ("report.chapters.adaptive_words",),
    "report.advice": ("report.chapters.safe_rate_words",),
    "report.archive": ("runner.archive",),
    "report.assessment_plots": ("report.chapters.assessment_plots", "results.plots"),
    "report.assessment_words": (
        "report.chapters.assessment_words",
        "results.sentences",
        "core.words",
        "_released.sentences",
    ),
    "report.band_words": ("report.chapters.band_words",),
    "report.comparison": ("runner.comparison",),
    "report.comparison_page": ("runner.comparison_page",),
    "report.design_words": ("report.chapters.design_words",),
    "report.duck_words": ("report.chapters.duck_words",),
    "report.explorer": ("report.chapters.explorer",),
    "report.files": ("core.writing", "core.files"),
    "report.fingerprints": ("report.keys",),
    "report.fits": ("_released.fits",),
    "report.forecast_words": ("report.chapters.forecast_words",),
    "report.fork_server": ("runner.fork_server",),
    "report.headline": ("_released.headline",),
    "report.kangaroo_words": ("report.chapters.kangaroo_words",),
    "report.kernel": ("runner.kernel",),
    "report.layout": ("study.layout",),
    "report.maps": ("report.chapters.maps",),
    "report.plumage_words": ("report.chapters.plumage_words",),
    "report.processes": ("runner.processes",),
    "report.publish": ("runner.publish",),
    "report.record": ("runner.record",),
    "report.results": ("report.executed",),
    "report.rule_words": ("report.chapters.rule_words",),
    "report.runner": ("runner.build",),
    "report.sampled": ("report.chapters.sampled",),
    "report.schedule": ("runner.schedule",),
    "report.season_explorer": ("report.chapters.season_explorer",),
    "report.season_plots": ("report.chapters.season_plots", "results.plots", "_released.plots"),
    "report.season_words": (
        "report.chapters.season_words",
        "results.sentences",
        "_released.sentences",
    ),
    "report.style": ("results.style", "_released.plots"),
    "report.summary_words": ("report.chapters.summary_words",),
    "report.survey_plots": ("report.chapters.survey_plots",),
    "report.survey_words": ("report.chapters.survey_words",),
    "report.words": ("core.words",),
    "study.base": ("study.victoria", "study.unread"),
    "study.opening": ("study.victoria",),
    "study.own_tables": ("_released.own_tables",),
    "surveys.balanced": ("survey_design.balanced",),
    "surveys.effort": ("survey_design.effort",),
    "surveys.payoff": ("survey_design.payoff",),
    "surveys.trials": ("survey_design.trials",),
    "surveys.wetlands": ("survey_design.wetlands",),
}


def _forwarder(
    old: str, own: Callable[[str], Any] | None, *, is_gone: bool
) -> Callable[[str], Any]:
    """A module's `__getattr__`, which ends with its `own` if it has one."""

    def forward(name: str) -> Any:
        found = find(name)
        is_renamed = inspect.isfunction(found) and old.startswith("assessment.")
        return taking_former(found, _FORMER_ARGUMENTS) if is_renamed else found

    def find(name: str) -> Any:
        if renamed := MOVED.get(f"{old}:{name}"):
            return pkgutil.resolve_name(_PACKAGE + renamed[0])
        homes = (import_module(_PACKAGE + home) for home in MOVED[old])
        if name == "__all__" and is_gone:
            former = [key.partition(":")[2] for key in MOVED if key.startswith(f"{old}:")]
            return [*former, *(one for home in homes for one in vars(home) if one[0] != "_")]
        # A moved submodule must be imported under its old name, so it is not looked up here.
        if not name.startswith("__") and f"{old}.{name}" not in MOVED:
            for home in homes:
                if name in vars(home):
                    return vars(home)[name]
        if own is not None:
            return own(name)
        raise AttributeError(f"module {_PACKAGE + old!r} has no attribute {name!r}")

    return forward


class _Forwarding(Loader):
    """Runs the module's own source, if it still has any, and forwards what that lacks."""

    def __init__(self, old: str, source: Loader | None) -> None:
        self._old, self._source = old, source

    def exec_module(self, module: ModuleType) -> None:
        if self._source is not None:
            self._source.exec_module(module)
        else:  # importing a module must still have its side effects, such as silencing a warning
            for home in MOVED[self._old]:
                import_module(_PACKAGE + home)
        own = vars(module).get("__getattr__")
        vars(module)["__getattr__"] = _forwarder(self._old, own, is_gone=self._source is None)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PACKAGE)
        if old == name or old not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder left with only its caches is found too, but has no origin.
        if spec is not None and spec.origin is not None:
            spec.loader = _Forwarding(old, spec.loader)
            return spec
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        return ModuleSpec(name, _Forwarding(old, None), is_package=is_package)


def forward_moved_names() -> None:
    sys.meta_path.insert(0, _Finder())
