"""A heat exchanger or pipe: the hub gets less from a producer, and gives more to a consumer."""

from controller.model.assets.base import Asset
from controller.model.equations import Equations
from controller.solver.formulation import total
from devices.kinds.conduit import Conduit


class ConduitAsset(Asset[Conduit]):
    wraps_others = True

    def connect(self, equations: Equations) -> None:
        """Its loss is in the flows of those that it carries."""
        conduit = self.kind
        flows = equations.model.flows[conduit.meter_port().bus]
        losses_kw = []
        for name in conduit.carried(self.site.devices):
            produces = conduit.carrier in self.site.devices[name].supplies()
            factor = conduit.passing_fraction if produces else 1 / conduit.passing_fraction
            losses_kw.append([(1 - factor) * flow for flow in flows[name]])
            flows[name] = [factor * flow for flow in flows[name]]
        flows[self.name] = [-conduit.standing_loss_kw] * len(equations.steps)
        equations.report(
            "loss_kw", lambda t: conduit.standing_loss_kw + total(loss[t] for loss in losses_kw)
        )
