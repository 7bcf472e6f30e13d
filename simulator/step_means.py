"""What the plant truly did in each step."""

from collections import defaultdict

import numpy as np

from controller.solver.arrays import Floats
from simulator.plant.hub import Plant


class StepMeans:
    """Means of powers, and levels at each step's end."""

    def __init__(self, plant: Plant, steps: int, ticks_per_step: int) -> None:
        self._plant, self._ticks_per_step, self._ticks = plant, ticks_per_step, 0
        self._readings = [
            (name, key, reading.is_mean)
            for name, device in plant.devices.items()
            for key, reading in device.kind.readings().items()
        ]
        self._values = np.zeros((steps, len(self._readings)))
        self._is_mean = np.array([is_mean for *_, is_mean in self._readings], dtype=bool)

    def note_tick(self) -> None:
        devices, row = self._plant.devices, self._values[self._ticks // self._ticks_per_step]
        now = np.array([devices[name].readings.get(key, np.nan) for name, key, _ in self._readings])
        row[:] = np.where(self._is_mean, row + now / self._ticks_per_step, now)
        self._ticks += 1

    def by_device(self) -> dict[str, dict[str, Floats]]:
        """Views that fill as the ticks pass."""
        columns: dict[str, dict[str, Floats]] = defaultdict(dict)
        for (name, key, _), values in zip(self._readings, self._values.T, strict=True):
            columns[name][key] = values
        return dict(columns)
