"""How a study's tables are to be read, where their headings and values cannot tell."""

from typing import Literal

from wildharvest.inputs.section import Section, setting


class Reading(Section):
    columns: dict[str, str] = setting({}, "For a column, the heading that holds it")
    columns_are: Literal["species", "regions", "surveys"] | None = setting(
        None, "What the columns of a wide table of counts are"
    )
    confirmed: list[str] = setting([], "Queries of the tables that the author has answered as real")
    strict: bool = setting(False, "Whether a query of the tables stops the advice, or only warns")
