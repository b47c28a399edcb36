"""What a notebook calls: its chapter, and the exhibits of the advice."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__,
    {
        "Chapter": "chapter",
        "open_chapter": "chapter",
        "FitExhibits": "chapters.fit_exhibits",
        "SeasonExhibits": "chapters.season_exhibits",
        "BagExhibits": "chapters.bag_exhibits",
        "HerdExhibits": "chapters.herd_exhibits",
        "Answer": "chapters.answer",
    },
)
