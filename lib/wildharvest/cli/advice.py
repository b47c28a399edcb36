"""Commands that advise: the quota, and the forecast of each take."""

from typing import Any

import click

from wildharvest.cli import options as o
from wildharvest.cli.options import flag, option, repeated

_survey = o.together(
    option("--species", str, "NAME"),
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


@click.command()
@_survey
@option("--basis", ["fitted", "published"], None, "the model that advises", default="fitted")
def quota(**given: Any) -> None:
    """Advise next season's quota."""
    from wildharvest.commands.quota import quota

    quota(o.namespace(given))


@click.command()
@repeated("--take", o.take, "N", "a year, or a herd's young=40,females=120,males=100")
@repeated("--rate", o.share, "R", "such as 0.1")
@option("--years", o.horizons, "A,B", "ahead (default: 1,5)", default="1,5")
@_survey
def forecast(**given: Any) -> None:
    """Say where numbers stand, and what each take would do."""
    from wildharvest.commands.forecast import forecast

    forecast(o.namespace(given))


COMMANDS = [quota, forecast]
