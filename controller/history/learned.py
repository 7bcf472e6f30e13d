"""What has been learned, and which meters each series has had, as the history keeps them."""

import logging
from collections.abc import Iterator, Mapping

from pydantic import TypeAdapter

from controller.estimation.learned import Learned
from controller.estimation.series_history import HISTORY_DAYS, LONGEST_HISTORY_DAYS, Meter
from controller.history.store import History
from controller.site.model import Site
from devices.instants import DAY_S

_log = logging.getLogger(__name__)
LEARNED_KEY, METERS_KEY = "learned", "series_meters"
Meters = dict[str, list[Meter]]
METERS = TypeAdapter(Meters)


def stored_learning(history: History, site: Site) -> Learned:
    """It counts as due, since the site file or the history may have changed."""
    try:
        learned = Learned.model_validate_json(history.kept(LEARNED_KEY) or "{}")
    except ValueError:
        _log.warning("What was learned is damaged in %s; it is learned anew", history.path)
        return Learned()
    return learned.for_site(site).model_copy(update={"time_s": None})


def with_former_meters(history: History, meters: Meters, now_s: float) -> Meters:
    """A device that has been renamed or replaced goes on standing for its series' past."""
    try:
        stored = METERS.validate_json(history.kept(METERS_KEY) or "{}")
    except ValueError:
        stored = {}
    joined = {name: [m for m in each if m.until_s is None] for name, each in meters.items()}
    for name, formers in stored.items():
        own = joined.setdefault(name, [])
        for meter in formers:
            until_s = now_s if meter.until_s is None else meter.until_s
            is_recent = now_s - until_s < LONGEST_HISTORY_DAYS * DAY_S
            if is_recent and all(each[:2] != meter[:2] for each in own):
                own.append(meter._replace(until_s=until_s))
    return {name: each for name, each in joined.items() if each}


def unused_history(
    history: History, site: Site, meters: Mapping[str, list[Meter]], now_s: float
) -> Iterator[str]:
    """A sentence for each device and series whose recent history nothing reads."""
    since_s = now_s - HISTORY_DAYS * DAY_S
    used = {m.device for name in site.series_quantities for m in meters.get(name, ())}
    for device in sorted(history.metered_devices(since_s) - used - site.devices.keys()):
        measured = [name for name, each in meters.items() if device in (m.device for m in each)]
        mend = f"its series {measured[0]}" if measured else "it"
        yield (
            f"the history has readings of {device}, which nothing uses; "
            f"if that is a renamed device, give {mend} the old name again"
        )
    for tags in history.tags_of("series", since_s):
        if tags["series"] not in site.series_quantities:
            yield (
                f"the history has values of a series {tags['series']}, which nothing uses; "
                "if that was renamed, give it the old name again, or import them under the new one"
            )
