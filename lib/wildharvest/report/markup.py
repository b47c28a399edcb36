"""Fragments of HTML for a notebook's outputs. All text that enters them is escaped."""

import re
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from wildharvest.core.words import listing, number
from wildharvest.errors import InputError

TEMPLATES = Path(__file__).parent / "templates"

_FIGURE = re.compile(r"(under |over |[+−])?[\d,.%–()+ ]*")
_MOST_NAMES = 3
_LONGEST_NAME = 60  # in letters, of those that a phone keeps beside the other columns

Format = int | Callable[[Any], str]  # a number of decimals, or a function


def templates() -> Environment:
    return Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
    )


class Traced(str):
    """Text in which each of some phrases links to the table that holds it."""

    links: Mapping[str, str]

    def __new__(cls, text: str, links: Mapping[str, str]) -> "Traced":
        made = super().__new__(cls, text)
        made.links = {phrase: address for phrase, address in links.items() if phrase and address}
        return made


def _inline(text: str) -> str:
    if not (links := text.links if isinstance(text, Traced) else None):
        return escape(text)
    phrases = "|".join(map(re.escape, sorted(links, key=len, reverse=True)))
    pieces = re.split(rf"(?<![\d,.])({phrases})(?![\d,.]?\d)", text)
    return "".join(
        f'<a href="{escape(links[piece])}">{escape(piece)}</a>' if n % 2 else escape(piece)
        for n, piece in enumerate(pieces)
    )


def block(body: str, kind: str = "") -> str:
    # The last two classes stop JupyterLab from reading dollar signs as mathematics.
    return f'<div class="{kind} tex2jax_ignore mathjax_ignore">{body}</div>'


def heading(text: str) -> str:
    return block(f"<h1>{escape(text)}</h1>")


def subheading(text: str, anchor: str) -> str:
    return block(f'<h3 id="{escape(anchor)}">{escape(text)}</h3>')


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{_inline(text)}</p>" for text in texts if text)


def links(lead: str, addresses: Mapping[str, str]) -> str:
    listed = (f'<a href="{escape(to)}">{escape(text)}</a>' for text, to in addresses.items())
    return f"<p>{escape(lead)} {listing(listed)}.</p>"


def bullets(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts if text)}</ul>"


def callout(kind: str, title: str, texts: Iterable[str]) -> str:
    lead = f'<p class="callout-title"><strong>{escape(title)}</strong></p>'
    return block(lead + paragraphs(texts), f"callout {kind}")


def fold(summary: str, body: str) -> str:
    return f'<details class="more"><summary>{escape(summary)}</summary>{body}</details>'


def caption(label: str, text: str, source: str, data_link: str) -> str:
    """A numbered caption, with where the item comes from and a link to its numbers."""
    return (
        f"<strong>{escape(label)}.</strong> {escape(text)} "
        f'<span class="source">{escape(source)} '
        f'<a href="{escape(data_link)}" aria-label="Data for {escape(label)}">Data (CSV)</a></span>'
    )


def _is_numeric(column: pd.Series) -> bool:
    """Also if it holds figures that are written out already."""
    if column.dtype.kind in "iuf":
        return True
    return len(column) > 0 and all(_FIGURE.fullmatch(str(cell)) for cell in column)


def _name_count(rows: pd.DataFrame) -> int:
    """How many leading columns name a row: the fewest that tell the rows apart, or else one."""
    leading = rows.iloc[:, :_MOST_NAMES].astype(str).to_numpy()
    counts = range(1, min(_MOST_NAMES, rows.shape[1] - 1) + 1)
    return next((n for n in counts if len(set(map(tuple, leading[:, :n]))) == len(rows)), 1)


def deciding_first(rows: pd.DataFrame, heading: str) -> pd.DataFrame:
    """With the column of this `heading` straight after the rows' names."""
    headings = list(rows.columns)
    if heading not in headings:
        raise InputError(
            f"deciding={heading!r} is not a heading of the table. Use one of {headings}."
        )
    order = list(range(len(headings)))
    place = order.pop(headings.index(heading))
    order.insert(min(place, _name_count(rows)), place)
    return rows.iloc[:, order]


def linked(rows: pd.DataFrame, addresses: Iterable[str]) -> pd.DataFrame:
    """With each row's first cell as a link, unless its address is empty."""
    cells = zip(map(str, rows.iloc[:, 0]), addresses, strict=True)
    names = pd.Series([Traced(name, {name: to}) for name, to in cells], rows.index, object)
    return rows.assign(**{rows.columns[0]: names})


def table(rows: pd.DataFrame, formats: Mapping[str, Format], anchor: str, heading: str) -> str:
    """A table that scrolls sideways on a narrow screen. `heading` is a caption's HTML.

    There its first column stays in view, and shows the row's other names too, from `data-names`.
    If the names are too long for that, each row is a block of lines, labelled from `data-heading`.
    """
    headings = [str(name) for name in rows.columns]
    shows = [formats.get(name) for name in rows.columns]
    are_numbers = [_is_numeric(column) for _, column in rows.items()]
    texts = [
        [_cell(value, show) for value, show in zip(row, shows, strict=True)]
        for row in rows.set_axis(range(len(shows)), axis="columns").to_dict("split")["data"]
    ]
    name_count = _name_count(rows)
    in_blocks = any(len(name) > _LONGEST_NAME for row in texts for name in row[:name_count])
    stacked = range(1, 1 if in_blocks else name_count)
    marks = []
    for place, name in enumerate(headings):
        kinds = " ".join(["number"] * are_numbers[place] + ["other-name"] * (place in stacked))
        label = f' data-heading="{escape(name)}"' * in_blocks
        marks.append(f' class="{kinds}"' * bool(kinds) + label)

    def line(tag: str, cells: list[str], other_names: Iterable[str]) -> str:
        opening = 'th scope="col"' if tag == "th" else tag
        names = escape("\n".join(filter(None, other_names)))
        extras = [f' data-names="{names}"' * bool(names)] + [""] * len(cells)
        made = zip(marks, extras, map(_inline, cells), strict=False)
        return f"<tr>{''.join(f'<{opening}{a}{b}>{text}</{tag}>' for a, b, text in made)}</tr>"

    # A bare number under a name would not say what it is, so it takes its heading with it.
    head = line("th", headings, (headings[n] for n in stacked if not are_numbers[n]))
    body = "".join(
        line("td", row, (f"{headings[n]}: " * are_numbers[n] + row[n] for n in stacked))
        for row in texts
    )
    return block(
        f'<figure class="table" id="{anchor}"><figcaption id="{anchor}-caption">{heading}'
        f'</figcaption><div class="scroll" tabindex="0" role="region" '
        f'aria-labelledby="{anchor}-caption"><table><thead>{head}</thead>'
        f"<tbody>{body}</tbody></table></div></figure>"
    )


def sortable(table_html: str) -> str:
    """The same table, whose headings sort it."""
    script = (TEMPLATES / "sortable.js").read_text(encoding="utf-8")
    return f'<div class="sortable">{table_html}<script>{script}</script></div>'


def _cell(value: Any, show: Format | None) -> str:
    if pd.isna(value):
        return "–"
    if callable(show):
        return show(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return value if isinstance(value, Traced) else str(value)
    if show is None and isinstance(value, int):
        return str(value)  # perhaps a year
    if show is None and abs(value) < 100:
        return f"{value:z.3g}".replace("-", "−")
    return number(value, show or 0)


def picture(anchor: str, file: str, alt: str, size: tuple[int, int], heading: str) -> str:
    """A figure that opens at full size when clicked. `heading` is a caption's HTML."""
    return (
        f'<figure id="{anchor}"><a href="{escape(file)}"><img src="{escape(file)}" '
        f'alt="{escape(alt)}" width="{size[0]}" height="{size[1]}"></a>'
        f"<figcaption>{heading}</figcaption></figure>"
    )
