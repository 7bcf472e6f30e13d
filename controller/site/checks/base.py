"""A check yields the keys at fault, and the mend."""

import difflib
from collections.abc import Callable, Iterable, Iterator

from controller.site.model import KeyPath, Site

Fault = tuple[KeyPath, str]
Check = Callable[[Site], Iterator[Fault]]


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f"; did you mean {close[0]}?" if close else ""
