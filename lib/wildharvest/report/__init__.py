"""What a notebook calls: its chapter, and the calculator and linked answer of a front page."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__,
    {
        "Chapter": "chapter",
        "open_chapter": "chapter",
        "Traced": "markup",
        "calculator_html": "calculator",
    },
)
