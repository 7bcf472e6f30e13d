"""Lets long work deep inside a plan show its progress, where a command is listening."""

from collections.abc import Callable
from contextvars import ContextVar

Progress = Callable[[str, int, int], None]
"""Told the part that is running, the work done, and the work in all."""

listener: ContextVar[Progress] = ContextVar("progress", default=lambda *_: None)
