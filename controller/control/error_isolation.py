"""Error isolation: an error in one part of a control step does not end the step."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from devices.errors import HubkeeperError
from devices.messages import Alarm

_log = logging.getLogger(__name__)


def cause_of(error: Exception) -> str:
    """In an operator's words. The traceback of a defect goes to the log."""
    if isinstance(error, HubkeeperError):
        return str(error)
    _log.error("A defect in Hubkeeper; please report it", exc_info=error)
    return f"Hubkeeper met an error of its own ({type(error).__name__}; see the log)"


@contextmanager
def isolated(alarms: list[Alarm], subject: str, outcome: str, now_s: float) -> Iterator[None]:
    """An error inside becomes an alarm, which begins with `outcome`."""
    try:
        yield
    except Exception as error:
        message = f"{outcome}, because {cause_of(error)}."
        alarms.append(Alarm(code="failed", subject=subject, message=message, since=now_s))
