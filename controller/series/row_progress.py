"""Shows the progress of a pass over a long file."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from controller.solver.progress import listener

ItemT = TypeVar("ItemT")
ROWS_PER_REPORT = 20_000


def with_progress(part: str, items: Iterable[ItemT], total: int) -> Iterator[ItemT]:
    """A short one shows none. `total` is 0 where it is not known."""
    tell = listener.get()
    for done, item in enumerate(items, 1):
        if done % ROWS_PER_REPORT == 0 or done == total > ROWS_PER_REPORT:
            tell(part, done, max(total, done))
        yield item
