"""The `solving` section."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from controller.solver.workers import Workers
from devices.fields import Identifier, Section


class SolvingSettings(Section):
    """How a two-stage problem is posed and solved."""

    committed: dict[Identifier, StrictBool] = Field(default_factory=dict)
    """By device. `true`: its power is decided ahead, the same in every scenario. `false`: each
    scenario may start and stop this engine as it likes. If absent, on/off, day-ahead positions and
    load shifts are decided ahead, and powers adapt to each scenario."""
    method: Literal["automatic", "direct", "progressive_hedging"] = "automatic"
    """`direct`: all scenarios in one program. `progressive_hedging`: each alone, in rounds, until
    they agree. `automatic`: direct, but a large problem first tries one such round."""
    hedging_rounds: Annotated[int, Field(strict=True, ge=1, le=10_000)] = 40
    """The most rounds of progressive hedging."""
    workers: Annotated[int, Field(strict=True, ge=1, le=256)] = 1
    """How many local processes share the work that can be split."""
    scheduler: Annotated[str, Field(pattern=r"^((tcp|tls)://)?[^\s/]+:\d{1,5}$")] | None = None
    """A Dask scheduler, as `tcp://HOST:PORT` or `tls://HOST:PORT`, to share it with instead."""

    @property
    def pool(self) -> Workers:
        return Workers(self.workers, self.scheduler)
