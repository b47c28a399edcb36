"""Numbers and lists as they are written in sentences."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

_UNKNOWN = "not available"
_ROUNDING_ERROR = 1e-12


def number(value: float, digits: int = 0) -> str:
    """1,234.5, with a true minus sign and no negative zero."""
    if math.isnan(value):
        return _UNKNOWN
    return f"{value:z,.{digits}f}".replace("-", "−").replace("inf", "∞")


def ambiguity(text: str) -> str:
    """Why a typed number such as 1.500 cannot be read, and the fix. Empty for any other."""
    if not (match := re.fullmatch(r"\+?([1-9]\d{0,2})\.(\d{3})", text.strip())):
        return ""
    units, rest = match.groups()
    fraction = f"{float(text):g}" if rest.endswith("0") else f"{units}.{rest}0"
    return f"is thousands to some and a fraction to others. Write {units}{rest} or {fraction}"


def _near_an_end(share: float, digits: int) -> str:
    """With more digits, where so few would show a share as none or all of it. Otherwise empty."""
    gap = min(share, 1 - share)
    if not _ROUNDING_ERROR < gap <= 0.005 / 10**digits + _ROUNDING_ERROR:
        return ""
    if gap < 0.0001:
        return "<0.01%" if share < 0.5 else ">99.99%"
    return f"{share:.{1 if gap >= 0.001 else 2}%}"


def percent(share: float) -> str:
    """0.2 as 20%, and 0.125 as 12.5%."""
    if math.isnan(share):
        return _UNKNOWN
    return _near_an_end(share, 2) or number(100 * share, 2).rstrip("0").rstrip(".") + "%"


def rounded(value: float, figures: int = 3) -> str:
    """A count to a few significant figures: 1,230,000."""
    # A small count is rounded only once, or 7.496 would go to 7.5 and then to 8.
    return number(value if abs(value) < 10**figures else float(f"{value:.{figures}g}"))


def size(value: float) -> str:
    """A count in full, or a small index to three figures."""
    return number(value) if abs(value) >= 100 or math.isnan(value) else f"{value:.3g}"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, 3)


def listing(items: Iterable[object], empty: str = "none") -> str:
    """A, B and C."""
    *first, last = [str(item) for item in items] or [empty]
    return f"{', '.join(first)} and {last}" if first else last


def natural(name: str) -> tuple[list[str | int], str]:
    """The key by which names are sorted: Unit 2 before Unit 10."""
    parts = re.split(r"(\d+)", name)
    return [int(part) if n % 2 else part.casefold() for n, part in enumerate(parts)], name


def region_name(name: str) -> str:
    """As a sentence has it: "North" and "Unit 10", but "region 4" and "region 12B"."""
    return name if re.search(r"[^\W\d]{2}", name) else f"region {name}"


def each(values: Mapping[Any, Any], show: Callable[[Any], str] = str) -> str:
    """20% for A and B, and 30% for C. `values` is a dict or a Series."""
    groups: dict[str, list[object]] = {}
    for name, value in values.items():
        groups.setdefault(show(value), []).append(name)
    phrases = [f"{value} for {listing(names)}" for value, names in groups.items()]
    if len(phrases) > 1 and any(len(names) > 1 for names in groups.values()):
        return f"{', '.join(phrases[:-1])}, and {phrases[-1]}"
    return listing(phrases)


def span(values: Iterable[float], show: Callable[[float], str] = number) -> str:
    """From the lowest to the highest, "3 to 8", or one value if they read the same."""
    known = [value for value in values if value == value]
    if not known:
        return _UNKNOWN
    lowest, highest = show(min(known)), show(max(known))
    return lowest if lowest == highest else f"{lowest} to {highest}"


def counted(count: int, noun: str, plural: str = "") -> str:
    """1 year, 2 years."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def whole(share: float) -> str:
    """0.204 as 20%, but 0.004 as 0.4%."""
    return _near_an_end(share, 0) or f"{share:.0%}"


def tenth(share: float) -> str:
    """0.204 as 20.4%."""
    return _near_an_end(share, 1) or f"{share:z.1%}"


def two(value: float) -> str:
    """A value to two decimals."""
    return number(value, 2)


def with_interval(row: Any, show: Callable[[float], str] = two) -> str:
    """0.60 (0.59 to 0.61), from a `row` with median, lower and upper, each written by `show`."""
    return f"{show(row['median'])} ({show(row['lower'])} to {show(row['upper'])})"


def rate(value: float | None) -> str:
    return "none" if value is None or math.isnan(value) else tenth(value)


def chance(value: float) -> str:
    """A simulation cannot show that something never or always happens."""
    if 0.001 <= value <= 0.999:
        return tenth(value)
    return "under 0.1%" if value < 0.001 else "over 99.9%"


def points(value: float) -> str:
    return number(100 * value, 1)


def amount(value: float) -> str:
    """To three figures, large or small."""
    return rounded(value) if abs(value) >= 100 else f"{value:z.3g}".replace("-", "−")


def step_of(error: float) -> int:
    """The power of ten to which a number of animals with this standard error is worth giving."""
    return 10 ** int(math.log10(error)) if error >= 10 else 1


def to_error(value: float, error: float) -> float:
    """86,902 with an error of 3,000 as 87,000. A value smaller than its error keeps one figure."""
    step = step_of(min(error, value))
    return round(value / step) * step


def about(value: float, error: float) -> str:
    return number(to_error(value, error))


def several(names: Iterable[object], most: int = 6) -> str:
    """A, B and C; or A, B and 12 more."""
    names = list(names)
    return listing(
        names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )


def safe_rate(rate: float | None, is_highest_tried: bool) -> str:
    """20%; "50% or more" where the search stopped; "none" where even a closed season fails."""
    if rate is None or math.isnan(rate):
        return "none"
    return percent(rate) + " or more" * bool(is_highest_tried)


def safe_rates(rows: Any, prefix: str = "") -> Any:
    """Each of a table's safe rates as text, in a Series."""
    columns = rows[f"{prefix}harvest_rate"], rows[f"{prefix}is_highest_tried"]
    return rows.assign(text=list(map(safe_rate, *columns)))["text"]
