"""Errors that the command line prints as plain messages, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class WildharvestError(Exception):
    """Work that could not be finished, for a reason that the message explains."""

    exit_status = 1

    def _render_traceback_(self) -> list[str]:
        # IPython shows these lines in place of a traceback.
        return str(self).splitlines()


class InputError(WildharvestError, ValueError):
    """Bad input. Each problem is one line that names the place, the fault and the fix."""

    exit_status = 2

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


def nearest(word: str, choices: Iterable[str]) -> str:
    """The choice most like `word`, whatever its letter case; empty if there is none."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.casefold(), folded, n=1, cutoff=0)
    return folded[matches[0]] if matches else ""
