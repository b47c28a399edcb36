"""What a notebook uses to read its inputs and to show its findings, figures and tables."""

import base64
import io
import json
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from wildharvest.core.files import csv_bytes, read_csv, write_whole
from wildharvest.core.parallel import Workers
from wildharvest.errors import InputError
from wildharvest.inputs.settings import described, dotted
from wildharvest.report import markup
from wildharvest.report.by_hand import Drafts, chosen_options, kernel_variables
from wildharvest.report.cache import ITEMS, visible_keys, visible_settings
from wildharvest.report.notebooks import (
    FACT_TABLES,
    HUNT,
    MSE_TABLE,
    Notebook,
    find_notebooks,
    notebook_path,
    read_notebook,
    with_names_used,
)
from wildharvest.results.style import GREY, use_style
from wildharvest.study.folders import Layout, enclosing_study, table_link
from wildharvest.study.opening import Study, load_study

if TYPE_CHECKING:
    from wildharvest.assessment.inputs import AssessmentInputs
    from wildharvest.ducks.model import Model
    from wildharvest.results.answer import Facts
    from wildharvest.results.result import FitResult

_DOTS_PER_INCH = 150
_QUICK = "Quick run: not for citation."
# With no dates and no random names, a figure has the same bytes each time. Journals refuse Type 3.
_VECTOR_STYLE: Any = {"svg.hashsalt": "wildharvest", "pdf.fonttype": 42}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def open_chapter(
    name: str,
    options: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    part: str = "Other",
    settings: Sequence[str] = (),
    inputs: Sequence[str] = (),
    reads: Sequence[str] = (),
    writes: Sequence[str] = (),
    packages: Sequence[str] = (),
    when: str = "",
) -> "Chapter":
    """Start a notebook. A run reads this call without running it, so its keywords must be literals.

    Args:
        name: The notebook's file name, without its suffix, and with or without its number.
        options: Those of the command line, by name. By default, the notebook's own parameters.
        parameters: With `options`, variables that give more of them, such as `globals()`.
        part: The heading under which the contents list it.
        settings: The sections that it may see, such as "harvest", or keys, such as "simulation.seed".
        inputs: Input tables whose names it computes. Literal names are found in its cells.
        reads: Likewise, tables of earlier notebooks.
        writes: Likewise, its own tables.
        packages: Optional ones that it imports. A run leaves it out where one is not installed.
        when: A setting, such as "mse.include", or "several_regions". Unless it is true, a run
            passes over the notebook.
    """
    if options is None:
        parameters = {"rebuild": True, **kernel_variables()}
        options = parameters.get("options", {})
    options = chosen_options(options, parameters or {})
    run = options.get("run", {})
    root = Path(run["study"]) if run else _study_folder(options.get("study"))
    for key in options.keys() & {"data", "config", "out"}:
        options[key] = root / Path(options[key]).expanduser()
    study = load_study(
        root,
        data=options.get("data"),
        config=options.get("config"),
        overrides=options.get("overrides", ()),
        quick=options.get("quick", False),
    )
    path = notebook_path(root, run.get("notebook", name))
    cells = read_notebook(path).cells if path.is_file() else ()
    notebook = Notebook(
        path,
        name,
        part,
        cells,
        tuple(settings),
        tuple(inputs),
        tuple(reads),
        tuple(writes),
        tuple(packages),
    )
    notebook = with_names_used(notebook, notebook.code)
    tables: _RunTables | Drafts
    if run:
        tables = _RunTables(Path(run["folder"]), run["tables"])
    else:
        study.check()
        tables = Drafts(notebook, study, Layout(options.get("out", root)), options)
        print(f"Study: {root}\nWriting to {tables.folder}")
    use_style()
    pd.set_option("display.max_colwidth", 100)
    workers = Workers(options.get("jobs"), options.get("scheduler"))
    return Chapter(notebook, study, tables, workers, run.get("figures"))


def _study_folder(named: str | None) -> Path:
    if root := Path(named).expanduser().resolve() if named else enclosing_study():
        return root
    raise InputError(
        f"{Path.cwd()}: is in no study. Start from the study's folder, or give it as the parameter "
        "study (papermill -p study DIR)."
    )


def _contents(value: Any) -> object:
    """A copy of nested records and arrays that `==` can compare."""
    if is_dataclass(value):
        return type(value), [_contents(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, Mapping):
        return {key: _contents(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_contents(entry) for entry in value]
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return value


@dataclass(frozen=True)
class _RunTables:
    """In a run, what `Drafts` is by hand: an empty folder to fill, and the files that may be read."""

    folder: Path
    files: dict[str, str]

    def find(self, name: str) -> Path | None:
        return Path(self.files[name]) if name in self.files else None

    def save(self, name: str, content: bytes) -> None:
        write_whole(self.folder / "tables" / f"{name}.csv", content)

    def link(self, name: str) -> str:
        return table_link(name)

    def page(self, notebook: Notebook) -> str:
        return notebook.page


class Chapter:
    """One notebook's view of the study, from `open_chapter`. Text given to it is never markup.

    Its `settings` are those that the notebook declares, and its `workers` follow `--jobs`.
    """

    def __init__(
        self,
        notebook: Notebook,
        study: Study,
        tables: _RunTables | Drafts,
        workers: Workers,
        vector_format: str | None = None,
    ) -> None:
        self.settings = visible_settings(notebook, study)
        self.workers = workers
        self._notebook = notebook
        self._study = study
        self._tables = tables
        self._vector_format = vector_format
        self._labels = [_QUICK] * study.quick
        self._written: set[str] = set()
        self._items: dict[str, dict[str, str]] = {}
        self._duck_models: object = None  # the contents of those last given out

    @property
    def reads(self) -> tuple[str, ...]:
        """The names of the earlier tables that it may read."""
        return self._notebook.reads

    def input(self, name: str) -> pd.DataFrame:
        """An input table."""
        self._require_declared(name, "inputs")
        return self._study.table(name)

    def hunt(self) -> "AssessmentInputs":
        """The study's populations and policy, for the assessment."""
        from wildharvest.study.assessment_inputs import (
            open_hunt,  # slow, and most chapters have no use for it
        )

        self._require_declared(HUNT, "inputs")
        return open_hunt(self._study)

    def variant(self, name: str) -> Study:
        """The study under one of its variants, or as "base", for `wildharvest.simulate`."""
        from wildharvest.study.variants import variant_studies  # it brings in every model

        if "variants" not in self._notebook.settings:
            raise InputError(f"{self._notebook.name}: add 'variants' to open_chapter's settings.")
        return variant_studies(self._study, name)[name]

    def input_kinds(self) -> pd.DataFrame:
        """Whether each input of the advice is observed, a proxy or assumed."""
        self._require_declared(HUNT, "inputs")
        return self._study.input_kinds()

    def fit(self) -> "FitResult":
        """What `wildharvest.fit` gives for the study. It reuses the draws and checks that are read."""
        from wildharvest.results.result import FitResult

        def cached(name: str) -> pd.DataFrame:
            return self.read(name) if name in self.reads and self.has(name) else pd.DataFrame()

        return FitResult(self.hunt(), cached=cached, workers=self.workers)

    def duck_models(self, *, trend: str | None = None) -> "dict[str, Model]":
        """Each species' duck model, as `simulate` runs it: by the study's settings and equations.

        Keep them as `models`. If that is then edited, the notebook stops at its next table or figure.

        Args:
            trend: Replaces the setting `climate.trend`.
        """
        from wildharvest.ducks.model import build_models
        from wildharvest.study.equations import with_own_equations

        annual, capacity = self.read("spei_annual"), self.read("capacity_parameters")
        series = self.input("climate_series")
        published = build_models(self.settings, annual, capacity, trend=trend, series=series)
        models = with_own_equations(published, self._study.folder)
        if trend is None:
            self._duck_models = _contents(models)
        return models

    def _require_unedited_models(self) -> None:
        if self._duck_models is None or (models := kernel_variables().get("models")) is None:
            return
        if _contents(models) != self._duck_models:
            raise InputError(
                f"{self._notebook.name}: `models` was edited here, so other chapters and `simulate` "
                "would use a different model. Undo the edit. Change a setting, such as "
                "harvest.compensation, or put your equations in notebooks/duck_equations.py."
            )

    def see(self, lead: str, *topics: str) -> None:
        """Links to other chapters, each named without its number, which differs between studies."""
        paths = (notebook_path(self._study.folder, topic) for topic in topics)
        others = [read_notebook(path) for path in paths if path.is_file()]
        links = {f"chapter {one.label}, “{one.title}”": self._tables.page(one) for one in others}
        if links:
            _show(markup.block(markup.links(lead, links)), [lead, *links])

    def facts(self) -> "Facts":
        """The tables of the advice from which its answer is worded."""
        from wildharvest.results.answer import Facts

        status, quotas, season, faults = map(self.read, FACT_TABLES)
        mse = self.read(MSE_TABLE) if self.has(MSE_TABLE) else None
        return Facts(self.hunt(), status, quotas, season.iloc[0], faults, mse)

    def traced(self, paragraphs: Sequence[tuple[str, Mapping[str, str]]]) -> list[markup.Traced]:
        """Each is a text, and for some of its phrases the earlier table to which they link."""
        links = {
            table: f"{self._tables.page(notebook)}#table-{table}"
            for notebook in find_notebooks(self._study.folder)
            for table in notebook.writes
        }
        return [
            markup.Traced(text, {phrase: links.get(table, "") for phrase, table in sources.items()})
            for text, sources in paragraphs
        ]

    def leave_out(self, *tags: str) -> None:
        """Keep off the page the cells with these tags, and links to tables of these names."""
        display({"text/html": ""}, raw=True, metadata={"report_html": "", "left_out": list(tags)})

    def assumptions(self) -> pd.DataFrame:
        """setting, value, source and meaning, for the sections that this notebook may see."""
        seen = visible_keys(self._notebook, self._study)
        rows = [
            (
                dotted(key),
                json.dumps(value, ensure_ascii=False, default=dict),
                "set" if is_set else "assumed",
                meaning,
            )
            for key, value, is_set, meaning in described(self._study.settings)
            if key[0] in seen and value is not None
        ]
        return pd.DataFrame(rows, columns=["setting", "value", "source", "meaning"])

    def parameters(self, *names: str) -> pd.DataFrame:
        """The value and meaning of the settings with these `names`, as `open_chapter` takes them."""
        table = self.assumptions().set_index("setting")[["value", "meaning"]]
        patterns = (name.replace(".", r"\.(?:.+\.)?") + r"(?:\.|$)" for name in names)
        return table[table.index.str.match("|".join(patterns))]

    def title(self, text: str) -> None:
        """The page's heading, for a notebook that has none in its Markdown."""
        _show(markup.heading(text), [text])

    def section(self, title: str, anchor: str) -> None:
        """A computed subheading, which a link can reach by its `anchor`."""
        _show(markup.subheading(title, anchor), [title])

    def has(self, name: str) -> bool:
        """Whether an earlier notebook has written this table."""
        return self._find(name) is not None

    def read(self, name: str) -> pd.DataFrame:
        """A table that an earlier notebook, or this one, has written."""
        if path := self._find(name):
            return read_csv(path)
        raise InputError(f"The table {name} is not there. First run the notebook that writes it.")

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Save a table for later notebooks and the reader, without showing it."""
        self._require_declared(name, "writes")
        self._require_unedited_models()
        self._tables.save(name, csv_bytes(table))
        self._written.add(name)

    def skip(self, *names: str) -> None:
        """Write the tables of these `names` with no rows, for a section that the data cannot fill."""
        for name in names:
            self.write(name, pd.DataFrame(columns=["species"]))

    def label(self, *texts: str) -> None:
        """Put these notices, such as that an input is a proxy, on every later figure and table."""
        self._labels += [text for text in texts if text and text not in self._labels]

    @property
    def labels(self) -> list[str]:
        """The notices now in force."""
        return list(self._labels)

    def relabel(self, *texts: str) -> None:
        """Replace the notices, where a chapter turns to other data."""
        self._labels = [_QUICK] * self._study.quick
        self.label(*texts)

    def say(self, *paragraphs: str) -> None:
        """Show paragraphs of computed prose."""
        _show(markup.block(markup.paragraphs(paragraphs)), paragraphs)

    def bullets(self, *items: str) -> None:
        """Show a list."""
        _show(markup.block(markup.bullets(items)), items)

    def finding(self, *paragraphs: str, title: str = "Finding") -> None:
        """Show a result in a box. Nothing is shown if all paragraphs are empty."""
        if any(paragraphs):
            _show(markup.callout("finding", title, paragraphs), paragraphs)

    def limit(self, *paragraphs: str, title: str = "Limit") -> None:
        """A limit of the data or the method. Nothing is shown if all paragraphs are empty."""
        if any(paragraphs):
            _show(markup.callout("limit", title, paragraphs), paragraphs)

    def html(self, markup: str, description: str) -> None:
        """Ready-made HTML. Unlike all else here it is not escaped, so its maker must have done so."""
        _show(markup, [description], is_ours=False)

    def link(self, name: str) -> str:
        """The address of a table's CSV, from this page."""
        return self._tables.link(name)

    def figure(
        self,
        name: str,
        figure: Figure | None,
        data: pd.DataFrame | str,
        *,
        caption: str,
        alt: str,
        after: str = "",
    ) -> None:
        """Show and save a figure, and write `data` as the table `name`.

        `after` names the published figure that this one rebuilds. With None for a figure, where
        there is nothing to draw, only the table is written. Figures that share a table, which is
        written already, give its name as their `data`.
        """
        if not isinstance(data, str):
            self.write(name, data)
        if figure is None:
            return
        table = data if isinstance(data, str) else name
        anchor, heading = self._enter("Figure", name, caption, after, table)
        images = _images(figure, " ".join(self._labels), self._vector_format, self._study.quick)
        png, file = images["png"], f"figures/{self._notebook.number}_{name}.png"
        for suffix, content in images.items():
            write_whole((self._tables.folder / file).with_suffix(f".{suffix}"), content)
        width, height = struct.unpack(">II", png[16:24])
        # JupyterLab shows the image and then the caption; the report shows one <figure> instead.
        page = markup.picture(anchor, file, alt, (width, height), heading)
        bundle = {"image/png": base64.b64encode(png).decode(), "text/plain": alt}
        sizes = {"width": width * 2 // 3, "alt": alt}
        display(bundle, raw=True, metadata={"image/png": sizes, "report_html": page})
        display({"text/html": markup.block(heading)}, raw=True, metadata={"report_html": ""})

    def table(
        self,
        name: str,
        data: pd.DataFrame,
        *,
        caption: str,
        columns: Mapping[str, Any] | None = None,
        shown: pd.DataFrame | None = None,
        after: str = "",
        folded: bool = False,
        hide_empty: bool = False,
        sortable: bool = False,
        deciding: str = "",
        links: Sequence[str] = (),
    ) -> None:
        """Show a table, and write `data` as the table `name`.

        `columns` picks the columns to show, of `shown` or else of `data`, and gives each a heading,
        or a heading and a format. A long table can be `folded` away until the reader opens it,
        or be `sortable` by its headings. `deciding` is the heading of the column to act on: it
        comes straight after the row's names, where a phone shows it. `links` has an address for
        each row's name.
        """
        self.write(name, data)
        rows = data if shown is None else shown
        if hide_empty and rows.empty:
            return
        formats = {}
        if columns is not None:
            formats = {v[0]: v[1] for v in columns.values() if isinstance(v, tuple)}
            headings = [v[0] if isinstance(v, tuple) else v for v in columns.values()]
            rows = rows[list(columns)].set_axis(headings, axis="columns")
        if deciding:
            rows = markup.deciding_first(rows, deciding)
        rows = markup.linked(rows, links) if links else rows
        anchor, heading = self._enter("Table", name, caption, after, name)
        html = markup.table(rows, formats, anchor, heading)
        html = markup.sortable(html) if sortable else html
        _show(markup.fold(f"Show all {len(rows)} rows", html) if folded else html, [caption])

    def _enter(self, kind: str, name: str, caption: str, after: str, table: str) -> tuple[str, str]:
        """Number an item and list it. A cell that is run again keeps its number."""
        anchor = f"{kind.lower()}-{name}"
        earlier = sum(item["kind"] == kind for item in self._items.values())
        prefix = "S" if self._notebook.is_front_page else self._notebook.label
        label = self._items.get(anchor, {}).get("label", f"{kind} {prefix}.{earlier + 1}")
        self._items[anchor] = {"kind": kind, "label": label, "caption": caption, "after": after}
        if isinstance(self._tables, _RunTables):
            write_whole(self._tables.folder / ITEMS, json.dumps(self._items).encode())
        source = " ".join([f"After {after}."] * bool(after) + self._labels)
        return anchor, markup.caption(label, caption, source, self._tables.link(table))

    def _find(self, name: str) -> Path | None:
        if name in self._written:
            return self._tables.folder / "tables" / f"{name}.csv"
        if name in self._notebook.writes:
            return None
        self._require_declared(name, "reads")
        return self._tables.find(name)

    def _require_declared(self, name: str, keyword: str) -> None:
        if name not in getattr(self._notebook, keyword) and isinstance(self._tables, Drafts):
            # The cell may have been typed since the chapter was opened.
            running = kernel_variables().get("In", [])[-1:]
            notebook = with_names_used(self._notebook, running)
            self._tables.provide(notebook)
            self._notebook = notebook
        if name not in getattr(self._notebook, keyword):
            raise InputError(f"{self._notebook.name}: add {name!r} to open_chapter's {keyword}.")


def _show(html: str, text: Sequence[str], *, is_ours: bool = True) -> None:
    bundle = {"text/html": html, "text/plain": "\n".join(text)}
    display(bundle, raw=True, metadata={"is_well_formed": is_ours})


def _images(
    figure: Figure, notice: str, vector_format: str | None, is_quick: bool
) -> dict[str, bytes]:
    """The figure as PNG, and in any `vector_format`, by suffix."""
    # The notice is drawn in, so that it travels with a figure that is copied out of the report.
    stamp = figure.text(
        0.995, 0, notice, ha="right", va="top", size=7.5, color=GREY, parse_math=False
    )
    stamp.set_in_layout(False)
    width, height = figure.get_size_inches()
    box = Bbox.from_extents(0, -0.17 * bool(notice), width, height)
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if not axis.get_label_text():  # it would be placed all the same, by measuring every tick
            axis.set_label_coords(0.5, 0.5)
            ticks = (*axis.get_major_ticks(1), *axis.get_minor_ticks(1))
            if not any(tick.label1.get_visible() or tick.label2.get_visible() for tick in ticks):
                axis.set_in_layout(False)  # an inner panel's
    # Laid out once here, as savefig would draw the whole figure twice to do it.
    if engine := figure.get_layout_engine():
        on_screen, figure.dpi = figure.dpi, _DOTS_PER_INCH  # text's width depends on the dots
        engine.execute(figure)
        figure.dpi = on_screen
        figure.set_layout_engine("none")
        figure.set_layout_engine(None)
    buffer = io.BytesIO()
    figure.savefig(
        buffer,
        format="png",
        dpi=_DOTS_PER_INCH,
        bbox_inches=box,
        metadata={"Software": None},
        pil_kwargs={"compress_level": 1} if is_quick else None,
    )
    images = {"png": buffer.getvalue()}
    if vector_format:
        buffer, undated = io.BytesIO(), _UNDATED[vector_format]
        with rc_context(_VECTOR_STYLE):
            # The dots are for any picture within it, such as a heat map.
            figure.savefig(buffer, format=vector_format, dpi=300, bbox_inches=box, metadata=undated)
        images[vector_format] = buffer.getvalue()
    stamp.remove()
    figure.set_layout_engine(engine)
    return images
