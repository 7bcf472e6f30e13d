"""Tariffs that the plan cannot follow as they are written."""

from collections.abc import Iterator

from controller.site.model import Site
from devices.fields import minute_of_day
from devices.instants import MINUTE_S
from devices.profiles import Profile, quantity_of

_STEP_MINUTES = (60, 30, 15, 5)


def changes_of(profile: Profile) -> list[str]:
    """The times of day at which a timetable takes another value."""
    return sorted(
        {
            time
            for rule in profile.plus
            for (time, value), (_, before) in zip(
                rule.hours, rule.hours[-1:] + rule.hours, strict=False
            )
            if value != before
        }
    )


def tariff_notes(site: Site) -> Iterator[str]:
    prices = {
        path: each for path, each in site.profiles.items() if quantity_of(path[-1]) == "price"
    }
    for name, quantity in site.series_quantities.items():
        if quantity == "price" and (typical := site.series[name].typical):
            prices["series", name, "typical"] = typical
    for path, price in prices.items():
        times = changes_of(price)
        if inside := [t for t in times if minute_of_day(t) * MINUTE_S % site.timeline.step_s]:
            fit = next(m for m in _STEP_MINUTES if not any(minute_of_day(t) % m for t in times))
            yield (
                f"{'.'.join(path)} changes at {' and '.join(inside[:2])}, within a step, so plans "
                f"see only that step's mean price; set horizon.step_minutes to {fit}"
            )
    rules = (rule for profile in site.profiles.values() for rule in profile.plus)
    if not site.holidays and any("holidays" in rule.days for rule in rules):
        yield "a timetable names holidays, but the site has none; set `holidays`, as in DE-HE"
