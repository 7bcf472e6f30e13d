"""The wiring between a simulated device and its gateway."""

import random
from collections.abc import Mapping

from simulator.plant.hub import Plant

# The noise of levels, for each unit of the share that power readings have.
_LEVEL_NOISE = {"state_of_charge": 0.3, "temperature_c": 10.0, "on": 0.0, "connected": 0.0}


class SimulatedDriver:
    """A `Driver`, as real hardware would have."""

    def __init__(self, plant: Plant, name: str, noise: float, seed: int) -> None:
        self.obeys = True
        self._plant = plant
        self._name = name
        self._noise = noise
        self._random = random.Random(f"{seed} {name}")
        self._fitted = plant.devices[name].kind.readings()

    def read(self) -> Mapping[str, float]:
        truth = self._plant.devices[self._name].readings
        if not self._noise:
            return {name: value for name, value in truth.items() if name in self._fitted}
        return {
            name: value
            + self._random.gauss(0, self._noise) * _LEVEL_NOISE.get(name.rpartition(".")[2], value)
            for name, value in truth.items()
            if name in self._fitted
        }

    def apply(self, values: Mapping[str, float]) -> None:
        if self.obeys:
            self._plant.tell(self._name, values)
