"""The options of the commands that have many of their own."""

import argparse

from wildharvest.commands import option_types as types

LENGTHS = ("cm", "m", "km", "ft", "yd", "mi", "nmi")
AREAS = ("m2", "ha", "km2", "acre", "mi2", "nmi2")


def for_init(init: argparse.ArgumentParser) -> None:
    add = init.add_argument
    add("folder", type=types.path, metavar="DIR")
    add(
        "--counts",
        type=types.path,
        metavar="FILE",
        help="a year and a number in each row, at least",
    )
    add(
        "--drivers",
        type=types.path,
        metavar="FILE",
        help="rain, water or the like, by year or month",
    )
    add("--harvests", type=types.path, metavar="FILE", help="animals taken after each year's count")
    add(
        "--region",
        action="append",
        metavar="NAME",
        help="a hunted one (default: all); may be repeated",
    )
    add(
        "--growth-rate",
        type=types.growth,
        action="append",
        metavar="[SPECIES=]R",
        help="the largest yearly growth of log numbers; may be repeated",
    )
    add(
        "--adult-survival", type=types.finite, metavar="S", help="without hunting; in place of that"
    )
    add(
        "--first-breeding", type=types.finite, metavar="AGE", help="in years; with --adult-survival"
    )
    add(
        "--young-per-female",
        type=types.finite,
        metavar="B",
        help="with those two, for a herd by sex and age",
    )
    add(
        "--composition",
        type=types.path,
        metavar="FILE",
        help="a herd's young and males for each female, or the numbers classified",
    )
    add("--males-per-female", type=types.finite, metavar="R", help="wanted (default: today's)")
    add("--title", metavar="TEXT", help="of the report")
    add("--place", metavar="TEXT", help="the name of the hunted area")
    add("--animals", metavar="WORD", help="the word for them, such as ducks")
    add("--index-name", metavar="WORDS", help="what an index counts, such as nests")
    add("--survey-month", type=int, metavar="M", help="1 to 12; needed for a monthly driver")
    add(
        "--count-timing",
        choices=["before-births", "before-hunt", "after-hunt"],
        help="young are born between the count and that year's hunt; none are; or the hunt is over",
    )
    add(
        "--animals-per-count",
        type=types.conversion,
        metavar="X[:CV]",
        help="a known conversion from the index",
    )
    add(
        "--driver-acts-on",
        choices=["capacity", "growth", "counts"],
        action="append",
        help="default: all three; may be repeated",
    )
    add("--target", type=types.target, metavar="N|LOW:HIGH", help="in the unit of the counts")
    add("--target-years", type=types.whole(1, 50), metavar="N", help="to reach it (default: 5)")
    add("--limit", type=types.amount, metavar="N", help="at or below which the season closes")
    add(
        "--separate-regions",
        action="store_const",
        const=True,
        help="each region is a population of its own",
    )
    add("--columns-are", choices=["species", "regions", "surveys"], help="in a wide table")
    add(
        "--column",
        type=types.heading,
        action="append",
        metavar="NAME=HEADING",
        help="which heading holds a column; may be repeated",
    )
    add(
        "--confirm",
        action="append",
        metavar="QUERY",
        help="a queried value is real; may be repeated",
    )


def _for_advice(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--species", metavar="NAME")
    add("--estimate", metavar="N", help="a new survey's animals in the hunted area")
    add("--count", type=types.amount, metavar="N", help="a new value of the index, in its place")
    add("--cv", metavar="X", help="its CV, such as 0.2")
    add("--se", metavar="N", help="its standard error, in place of --cv")
    add("--lower", metavar="N", help="with --upper, 95%% limits in place of --cv")
    add("--upper", metavar="N")
    add("--surveys", type=types.path, metavar="FILE", help="a table in place of those")
    add("--year", type=types.year, help="that of the survey (default: a new one)")
    add(
        "--allow-older",
        action="store_true",
        help="accept a survey that is older than the rest, or than five years",
    )
    add(
        "--driver",
        type=types.deviations,
        metavar="SDS",
        help="that year's drought index or other driver, in SDs from its mean, such as -2",
    )
    add(
        "--floor",
        choices=["unharvested", "capacity"],
        default="unharvested",
        help="what the floor is a share of (default: unharvested)",
    )
    add("--json", action="store_true", help="print JSON")


def for_quota(quota: argparse.ArgumentParser) -> None:
    _for_advice(quota)
    quota.add_argument(
        "--basis",
        choices=["fitted", "published"],
        default="fitted",
        help="the model that advises (default: fitted)",
    )


def for_forecast(forecast: argparse.ArgumentParser) -> None:
    add = forecast.add_argument
    add(
        "--take",
        type=types.take,
        action="append",
        metavar="N",
        help="a year, or a herd's young=40,females=120,males=100; may be repeated",
    )
    add(
        "--rate",
        type=types.share,
        action="append",
        metavar="R",
        help="such as 0.1; may be repeated",
    )
    add("--years", type=types.horizons, default=[1, 5], metavar="A,B", help="ahead (default: 1,5)")
    _for_advice(forecast)


def for_estimate(estimate: argparse.ArgumentParser) -> None:
    add = estimate.add_argument
    add("file", type=types.path, metavar="FILE", help="a flat file, as for Distance")
    for name, units in (("distance", LENGTHS), ("effort", LENGTHS), ("area", AREAS)):
        add(f"--{name}-unit", type=types.unit, choices=units, help="never guessed")
    add(
        "--column",
        type=types.heading,
        action="append",
        metavar="NAME=HEADING",
        help="which heading holds a column, such as size=flock; may be repeated",
    )
    add(
        "--ignore-column",
        action="append",
        metavar="HEADING",
        help="it holds no year, place, visit or group size; may be repeated",
    )
    add(
        "--mean-of-visits",
        action="store_true",
        help="the transects were visited repeatedly, and Effort is the length of one visit",
    )
    add("--pool-years", action="store_true", help="fit one detection function to all the years")
    add(
        "--truncate",
        type=types.truncation,
        metavar="W",
        help="the strip's half-width, or a share such as 5%%",
    )
    add(
        "--left",
        "--left-truncate",
        type=types.distance,
        metavar="L",
        help="the width of a blind strip",
    )
    add(
        "--breaks",
        type=types.breaks,
        metavar="A,B,C",
        help="group exact distances in these classes",
    )
    add("--key", choices=["half-normal", "hazard-rate", "uniform"], help="default: by AIC")
    add(
        "--adjustments",
        type=types.adjustments,
        metavar="SERIES[:ORDERS]",
        help="none, cosine, polynomial or hermite, such as cosine:2,3 (default: cosine, by AIC)",
    )
    add(
        "--covariates",
        type=types.terms,
        default=[],
        metavar="A,B",
        help="such as log(size),factor(month)",
    )
    add(
        "--divide-by",
        type=types.divisor,
        action="append",
        metavar="X[:SE]",
        help="a multiplier, such as the days that dung lasts; may be repeated",
    )
    add(
        "--plot",
        type=types.path,
        metavar="FILE",
        help="default: FILE_detection.png, in this folder",
    )
    add(
        "--out",
        type=types.path,
        metavar="FILE",
        help="write each year's total as a table for init --counts or quota --surveys",
    )
    add("--species", metavar="NAME", help="with --region, labels for that table")
    add("--year", type=types.year, help="the survey's, or the one to choose from several")
    add("--region", metavar="NAME")
    add("--force", action="store_true", help="replace that table")
    add("--json", action="store_true", help="print JSON")


def for_grids(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--boundaries",
        type=types.path,
        metavar="FILE",
        help="GeoJSON of the regions, in place of any grid_cells",
    )
    add(
        "--first-year",
        type=int,
        default=1950,
        metavar="YEAR",
        help="of a grid (default: 1950, as in Prowse)",
    )


def for_weather(weather: argparse.ArgumentParser) -> None:
    add = weather.add_argument
    add("--scale", type=types.whole(1, 120), default=1, metavar="MONTHS", help="default: 1")
    add(
        "--reference",
        type=types.period,
        metavar="FIRST-LAST",
        help="the years of the fit (default: all)",
    )
    add(
        "--method",
        choices=["given", "hargreaves", "thornthwaite"],
        help="of evapotranspiration (default: the first of these that the file allows)",
    )
    for name in ("rain", "pet"):
        add(
            f"--{name}-unit",
            metavar="UNIT",
            help="such as mm, inches or mm/day (default: the file's)",
        )
    add("--temperature-unit", metavar="UNIT", help="C, F or K (default: the file's)")
    for_grids(weather)


def for_water(water: argparse.ArgumentParser) -> None:
    add = water.add_argument
    add(
        "--wetlands",
        type=types.path,
        metavar="FILE",
        help="a list of them, from which to make wetlands.csv",
    )
    add(
        "--wet-above",
        type=types.whole(0, 99),
        default=5,
        metavar="PCT",
        help="the wet share that counts as holding water (default: 5)",
    )
    add("--pixel-metres", type=types.whole(1, 10_000), default=30, metavar="M", help="default: 30")
    add(
        "--year-ends",
        type=types.whole(1, 12),
        default=12,
        metavar="MONTH",
        help="such as the survey's month (default: 12)",
    )
