"""The flows of a device whose efficiency depends on its load: a Willans line."""

from controller.model.equations import Equations
from controller.solver.formulation import Expression, Variable
from devices.kinds.learnable import PartLoaded


def flows_kw(
    equations: Equations, device: PartLoaded, power_kw: Variable, on: Variable | None
) -> dict[str, list[Expression]]:
    """By reading. With nothing switched on or off, it runs at its usual load."""
    flows = {}
    for reading, per_kw in device.flows_per_kw().items():
        per_kw, while_on_kw = (per_kw, 0.0) if on is None else device.flow_line(reading)
        flows[reading] = [per_kw * power_kw[t] for t in equations.steps]
        if on is not None and while_on_kw:
            flows[reading] = [kw + while_on_kw * on[t] for t, kw in enumerate(flows[reading])]
    return flows
