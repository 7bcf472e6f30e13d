"""A heat exchanger or pipe: the hub gets less from a producer, and gives more to a consumer."""

from controller.assets.base import Asset
from controller.planning.equations import Equations, total
from devices.kinds.conduit import Conduit


class ConduitAsset(Asset[Conduit]):
    wraps_others = True

    def formulate(self, equations: Equations) -> None:
        conduit = self.kind
        flows = equations.model.flows[conduit.carrier]
        losses_kw = []
        for name in conduit.carried(self.site.devices):
            produces = conduit.carrier in self.site.devices[name].supplies()
            factor = conduit.passing_fraction if produces else 1 / conduit.passing_fraction
            losses_kw.append([(1 - factor) * flow for flow in flows[name]])
            flows[name] = [factor * flow for flow in flows[name]]
        equations.supply(conduit.carrier, lambda _: -conduit.standing_loss_kw)
        equations.report(
            "loss_kw", lambda t: conduit.standing_loss_kw + total(loss[t] for loss in losses_kw)
        )


ASSET = ConduitAsset
