"""What the kinds have in common whose figures are learned from their readings."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from devices.kinds.base import Kind


class Learnable(Kind):
    pinned: tuple[str, ...] | Literal["all"] = ()
    """Keys that keep the value given here, whatever its readings say; or `all`."""

    @field_validator("pinned", mode="before")
    @classmethod
    def _allow_one_key(cls, keys: Any) -> Any:
        if isinstance(keys, str):
            return keys if keys == "all" else [keys]
        if not (isinstance(keys, list | tuple) and all(isinstance(key, str) for key in keys)):
            raise ValueError("give a list of keys, or `all`")
        return keys


class PartLoaded(Learnable):
    """Its efficiency depends on its load, in a straight line."""

    part_load_efficiency: Annotated[float, Field(strict=True, ge=0.6, le=1.3)] = 1.0
    """Its efficiency at half load, as a share of that at full load."""
    usual_load: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.7
    """The share of its capacity at which it mostly runs. Without a `minimum_kw`, it is planned
    with its efficiency there."""

    @property
    @abstractmethod
    def lowest_load(self) -> float:
        """The share of its capacity below which it does not run."""

    @abstractmethod
    def flows_per_kw(self, load: Any = None) -> dict[str, Any]:
        """By reading: its other flows, fuel among them, for each kW of `power_kw`. `load` is a
        share of its capacity, or an array of them; its usual load if absent."""

    @abstractmethod
    def ratings(self) -> Mapping[str, str]:
        """By reading: the key that sets that flow."""

    def efficiency_share(self, load: Any = None) -> Any:
        load = self.usual_load if load is None else load
        return 1 - 2 * (1 - self.part_load_efficiency) * (1 - load)

    def flow_line(self, reading: str) -> tuple[float, float]:
        """A flow as so much for each kW of `power_kw`, and so many kW while it is on. The line is
        exact at its lowest and at full load."""
        if not 0 < (lowest := self.lowest_load) < 1 or self.part_load_efficiency == 1:
            return self.flows_per_kw(1.0 if lowest else None)[reading], 0.0
        low, full = (load * self.flows_per_kw(load)[reading] for load in (lowest, 1.0))
        per_kw = (full - low) / (1 - lowest)
        return per_kw, (full - per_kw) * self.size_kw
