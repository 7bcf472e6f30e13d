"""What has been learned of the devices, beside their nameplates."""

from collections.abc import Iterator

from controller.estimation.learned import Learned, is_pinned
from controller.site.model import Site
from controller.web.view import Table
from devices.capabilities import IsLearned

_MOST_ROWS = 60
_NOTE = "the plan uses the learned value where there is one"


def learned_tables(site: Site, learned: Learned) -> Iterator[Table]:
    """Of the devices that differ from their nameplates."""
    rows = []
    for name, fit in learned.devices.items():
        device, label = site.devices_of(IsLearned)[name], site.devices[name].label or name
        for key, rated in fit.nameplate.items() if fit.values else ():
            value = f"{fit.values[key]:z.4g}" if key in fit.values else "–"
            rows.append(
                [f"{label}: {key}", f"{rated:z.4g}", "pinned" if is_pinned(device, key) else value]
            )
    if rows:
        more = f"; {len(rows) - _MOST_ROWS} more are not shown" * (len(rows) > _MOST_ROWS)
        yield Table(
            "Learned from readings", ("", "nameplate", "learned"), rows[:_MOST_ROWS], _NOTE + more
        )
