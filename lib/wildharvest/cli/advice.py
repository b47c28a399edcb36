"""Commands that advise: the quota, and the forecast of each take."""

from typing import Any

import click

from wildharvest._exports import without_collection
from wildharvest.cli import options as o
from wildharvest.cli.options import flag, option, repeated

_survey = o.together(
    option("--species", str, "NAME"),
    option("--region", str, "NAME", "give the advice for one hunted region"),
    option("--estimate", str, "N", "a new survey's animals in the hunted area"),
    option("--count", o.amount, "N", "a new value of the index, in its place"),
    option("--cv", str, "X", "its CV, such as 0.2"),
    option("--se", str, "N", "its standard error, in place of --cv"),
    option("--lower", str, "N", "with --upper, 95% limits in place of --cv"),
    option("--upper", str, "N"),
    option("--surveys", o.path, "FILE", "a table in place of those"),
    option("--year", o.YEAR, "YEAR", "that of the survey (default: a new one)"),
    flag("--allow-older", "accept a survey that is older than the rest, or than five years"),
    option("--driver", o.deviations, "SDS", "that year's, in SDs from its mean, such as -2"),
    option(
        "--floor",
        ["unharvested", "capacity"],
        None,
        "what it is a share of (default: unharvested)",
        default="unharvested",
    ),
    o.as_json,
    o.study,
)


@without_collection()
def _asked(
    data: Any, config: Any, overrides: Any, jobs: Any, scheduler: Any, **survey: Any
) -> tuple[Any, Any]:
    """The study, and the question that is put to it."""
    from wildharvest.core.parallel import Workers
    from wildharvest.results.terminal import Question
    from wildharvest.study.opening import load_study

    study = load_study(data=data, config=config, overrides=list(overrides))
    return study, Question(**survey, workers=Workers(jobs, scheduler))


@click.command()
@_survey
@option("--basis", ["fitted", "published"], None, "the model that advises", default="fitted")
def quota(basis: str, json: bool, **given: Any) -> None:
    """Advise next season's quota."""
    with without_collection():
        from wildharvest.results.terminal import print_quota

    print_quota(*_asked(**given), basis=basis, as_json=json)


@click.command()
@repeated("--take", o.take, "N", "a year, or a herd's young=40,females=120,males=100")
@repeated("--rate", o.share, "R", "such as 0.1")
@option("--years", o.horizons, "A,B", "ahead (default: 1,5)", default="1,5")
@_survey
def forecast(take: Any, rate: Any, years: Any, json: bool, **given: Any) -> None:
    """Say where numbers stand, and what each take would do."""
    with without_collection():
        from wildharvest.results.terminal import print_forecast

    print_forecast(*_asked(**given), takes=take, rates=rate, years=years, as_json=json)


@click.command()
@repeated("--take", o.take, "N", "a constant take to try beside the advice")
@repeated("--rate", o.share, "R", "a fixed rate to try, such as 0.1")
@option("--years", click.IntRange(1, 50), "N", "seasons (default: 20)")
@option("--replicates", click.IntRange(2, 5000), "N", "for each operating model (default: 100)")
@repeated("--operating-model operating_models", str, "NAME", "such as fitted (default: all)")
@option("--species", str, "NAME")
@o.as_json
@o.study
def mse(
    take: Any,
    rate: Any,
    years: Any,
    replicates: Any,
    operating_models: Any,
    json: bool,
    **given: Any,
) -> None:
    """Test the advice in closed loop, on populations that differ from the model."""
    with without_collection():
        from wildharvest.results.terminal import print_mse

    terms = {"years": years, "replicates": replicates, "operating_models": operating_models}
    print_mse(*_asked(**given), takes=take, rates=rate, as_json=json, **terms)


COMMANDS = [quota, forecast, mse]
