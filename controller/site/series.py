"""The section that declares a time series."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from devices.fields import Section, TimeOfDay
from devices.profiles import Profile


class SeriesSettings(Section):
    """A quantity that changes with time. Its unit is that of the keys that name it."""

    known_ahead: bool = False
    """Whether values from MQTT or a file may be used before their time: a tariff or an outside
    forecast. Otherwise the series is measured, and forecast from its own history."""
    published_at: TimeOfDay | None = None
    """The local time at which the next day's values become known. Backtests and the simulator
    hold them back until then."""
    typical: Profile | None = None
    """A number or timetable for a usual day: the forecast until there is history. Sunshine and PV
    need none if the site has a `location`."""
    file: str | None = None
    """A series file that holds it, relative to the site file. It is read again when it changes."""
    column: str | None = None
    """Its column in that file. The series' name if absent."""
    simulated_variation: Annotated[float, Field(strict=True, ge=0, le=5)] = 1.0
    """How strongly the simulator varies it around `typical`: 0 not at all, 1 as is usual."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.typical and self.typical.series:
            raise ValueError("`typical` must be a number or a timetable, not another series")
        if self.published_at and not self.known_ahead:
            raise ValueError("`published_at` needs `known_ahead: true`")
        if self.column and not self.file:
            raise ValueError("`column` needs a `file`")
        return self
