"""The section on the simulated plant."""

from typing import Annotated, Literal

from pydantic import Field

from devices.fields import FileName, Fraction, Section


class SimulationSettings(Section):
    """The plant that `simulate`, `demo` and `backtest` play."""

    ideal: bool = False
    """An ideal plant moves in the plan's steps, at nameplate values, with no noise."""
    seed: Annotated[int, Field(strict=True, ge=0)] = 1
    """Fixes the weather, the loads and the noise."""
    sensor_noise: Fraction = 0.003
    """The standard deviation of a power reading, as a share of its value."""
    history_days: Annotated[int, Field(strict=True, ge=0, le=42)] = 14
    """The days of made-up past that the controller is given to learn from at the start."""
    report_minutes: Literal[1, 5] = 5
    """The time between telemetry messages. An ideal plant reports once a step."""
    faults_file: FileName | None = None
    """A YAML file with a schedule of faults to inject, relative to the site file."""
