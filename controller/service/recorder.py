"""Writes to the history for a service that must go on when the disk does not."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from controller.estimation.record import Record
from controller.history.store import History, StorageError

_HELD_RECORDS = 20_000


class Recorder:
    """What cannot be written is held in memory, the newest first, until `retry` succeeds."""

    def __init__(self, history: History) -> None:
        self.troubles: dict[str, str] = {}
        """What is wrong with the storage, as a message for each subject."""
        self._history = history
        self._lock = threading.Lock()
        self._records: deque[Record] = deque(maxlen=_HELD_RECORDS)
        self._kept: dict[str, str] = {}
        self._unsaved: dict[str, str] = {}

    def write(
        self,
        records: Iterable[Record] = (),
        kept: Mapping[str, str] | None = None,
        also: Callable[[], None] | None = None,
    ) -> bool:
        """True once it is all on disk. `also` runs in the same transaction, and is not retried."""
        records = list(records)
        with self._lock:
            self._kept |= kept or {}
            self._unsaved |= kept or {}
            try:
                with self._history.transaction():
                    if also:
                        also()
                    self._history.add([*self._records, *records])
                    for key, value in self._unsaved.items():
                        self._history.keep(key, value)
            except StorageError as error:
                self._records += records
                self._unsaved["write_probe"] = ""  # So that a retry has something to prove.
                text = f"{error}. Control goes on, and gateways keep their readings."
                self.troubles = self.troubles | {"disk": text}
                return False
            if self._unsaved:
                self.troubles = {key: text for key, text in self.troubles.items() if key != "disk"}
            self._records.clear()
            self._unsaved.clear()
            return True

    def retry(self) -> None:
        """Replace a damaged database, and write what is held."""
        if self._history.is_damaged:
            with self._lock, suppress(StorageError, OSError):
                self._unsaved |= self._kept
                damaged = self._history.renew()
                text = f"The history was damaged, and is now {damaged.name}. "
                text += "A new one has begun with all that could be read of it."
                self.troubles = self.troubles | {"damage": text}
        if self._unsaved:
            self.write()
