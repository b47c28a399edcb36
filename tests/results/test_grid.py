import pandas as pd
import pytest

from wildharvest.results import style

TABLE = pd.DataFrame(
    [("Teal", "N", "a", 2, 20), ("Teal", "N", "a", 1, 10), ("Swan", "S", "b", 1, 5)],
    columns=["species", "subregion", "case", "x", "y"],
).assign(lower=0, upper=30)


def test_each_panel_draws_its_own_rows_in_its_species_colour():
    grid = style.Grid(TABLE, species=["Teal", "Swan"], subregion={"N": "North", "S": "South"})
    grid.lines("x", "y")
    lines = [ax.lines[0] for ax in grid.axes.flat]
    assert [list(line.get_ydata()) for line in lines] == [[10, 20], [], [], [5]]
    assert [line.get_color() for line in lines[::3]] == [style.BLUE, style.VERMILION]
    assert [ax.get_title() for ax in grid.axes[0]] == ["North", "South"]


def test_hues_stand_apart_and_enter_the_key():
    grid = style.Grid(TABLE)
    grid.intervals("x", "y", "case", {"a": {"label": "First"}, "b": {"color": "red"}}, dodge=0.2)
    grid.legend()
    first, second = grid.axes[0, 0].lines
    assert [*first.get_xdata(), *second.get_xdata()] == pytest.approx([1.9, 0.9, 1.1])
    assert second.get_color() == "red"
    assert [text.get_text() for text in grid.figure.legends[0].texts] == ["First"]
