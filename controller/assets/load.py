"""A fixed load."""

from controller.assets.base import Asset
from controller.planning.equations import Equations
from devices.kinds.load import Load


class LoadAsset(Asset[Load]):
    def formulate(self, equations: Equations) -> None:
        power_kw = equations.given(self.kind.power_kw)
        equations.supply(self.kind.carrier, lambda t: -power_kw[t])
        equations.report("power_kw", lambda t: power_kw[t])


ASSET = LoadAsset
