"""Demand charges as they are sold. The plan, the plant and the bills all reckon with this."""

from collections.abc import Callable, Iterable
from datetime import datetime, tzinfo
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from devices.fields import NonNegative, Positive, Section
from devices.profiles import WEEKDAYS, Profile, profile_default

_ROUNDING_KW = 1e-6


class Tier(Section):
    """One step of a demand charge."""

    up_to_kw: Positive | None = None
    """The highest peak that it covers. The last tier covers all above, and may leave this out."""
    price: NonNegative
    """For the whole period, in place of the lower tiers' prices."""


class DemandCharge(Section):
    """A charge on the peak of a period: the mean of its highest daily peaks of import."""

    price_per_kw: Profile | None = None
    """For each kW of the peak, once in each period. It may differ from month to month."""
    tiers: tuple[Tier, ...] = Field(default=(), max_length=30)
    """In place of `price_per_kw`: the period costs the price of the first tier that covers it."""
    peaks: Annotated[int, Field(strict=True, ge=1, le=28)] = 1
    """How many of the highest daily peaks are averaged; at most 28."""
    period: Literal["month", "year"] = "month"
    """By the site's calendar."""
    window: Profile = profile_default(1.0)
    """A timetable that is 1 while the import counts, and 0 while it does not. It changes only
    between metering intervals."""
    interval_minutes: Literal[5, 10, 15, 30, 60] | None = None
    """The time over which the meter averages the import. One step if absent. It must divide the
    step, or be a multiple of it."""
    minimum_kw: NonNegative = 0.0
    """The least peak that is billed."""

    @field_validator("price_per_kw")
    @classmethod
    def _check_price(cls, price: Profile | None) -> Profile | None:
        if price and not price.series and min(price.table_values()) < 0:
            raise ValueError("a demand charge cannot be negative; give 0 or more")
        if price and any(len(rule.hours) > 1 or rule.days != WEEKDAYS for rule in price.plus):
            raise ValueError("it may change only by month; for hours or days, give a `window`")
        return price

    @field_validator("tiers")
    @classmethod
    def _check_tiers(cls, tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
        for lower, higher in pairwise(tiers):
            if lower.up_to_kw is None:
                raise ValueError("only the last tier may leave out up_to_kw")
            if (higher.up_to_kw or float("inf")) <= lower.up_to_kw or higher.price < lower.price:
                raise ValueError("list the tiers from the lowest up_to_kw and price to the highest")
        return tiers

    @field_validator("window", mode="wrap")
    @classmethod
    def _check_window(cls, value: object, parse: Callable[[object], Profile]) -> Profile:
        window = None if isinstance(value, str) else parse(value)
        if not window or window.series or set(window.table_values()) | {0} != {0, 1}:
            raise ValueError('it is a timetable of 0 and 1, such as {"08:00": 1, "20:00": 0}')
        return window

    @model_validator(mode="after")
    def _check_one_price(self) -> Self:
        if (self.price_per_kw is None) == (not self.tiers):
            raise ValueError("give either price_per_kw or tiers")
        return self

    def period_at(self, time_s: float, zone: tzinfo) -> tuple[float, float]:
        """When the period that holds this time begins and ends."""
        day, months = datetime.fromtimestamp(time_s, zone), 12 if self.period == "year" else 1
        first = (12 * day.year + day.month - 1) // months * months
        start, end = (
            datetime(m // 12, m % 12 + 1, 1, tzinfo=zone) for m in (first, first + months)
        )
        return start.timestamp(), end.timestamp()

    def peak_kw(self, daily_peaks_kw: Iterable[float]) -> float:
        """What is billed. A period with fewer days than `peaks` has the mean of those."""
        highest_kw = [max(each, 0.0) for each in sorted(daily_peaks_kw)[-self.peaks :]]
        return max(sum(highest_kw) / max(len(highest_kw), 1), self.minimum_kw)

    def tier_of(self, peak_kw: float) -> int:
        """Its place among the tiers."""
        return sum(peak_kw > (tier.up_to_kw or 0.0) + _ROUNDING_KW for tier in self.tiers[:-1])

    def cost(self, peak_kw: float, price_per_kw: float) -> float:
        """Of a whole period. `price_per_kw` is its mean over that, and tiers ignore it."""
        return self.tiers[self.tier_of(peak_kw)].price if self.tiers else peak_kw * price_per_kw
