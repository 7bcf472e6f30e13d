"""One sentence on why a device does what it does, from the plan's prices and binding limits."""

from functools import singledispatch

from controller.assets.meter import meter_outlook
from controller.flows import carrier_of
from controller.web.moment import Moment
from controller.web.wording import IDLE_KW, number, power, price
from devices.instants import HOUR_S
from devices.kinds.base import Kind
from devices.kinds.building import Building
from devices.kinds.converter import Boiler, Converter
from devices.kinds.generator import CombinedHeatAndPower, Engine
from devices.kinds.grid import Grid
from devices.kinds.load import Load
from devices.kinds.renewable import Renewable, Wind
from devices.kinds.storage import Storage
from devices.kinds.vent import Vent
from devices.kinds.weather import Weather
from devices.kinds.zone import Zone

_NEAR = 0.02
_NEAR_K = 0.25


def _is_at(value: float, limit: float | None) -> bool:
    return limit is not None and abs(value) >= (1 - _NEAR) * limit


@singledispatch
def reason(kind: Kind, moment: Moment) -> str:
    """Any consumer that the plan moves in time."""
    carrier, powers_kw = carrier_of(kind), moment.planned("power_kw")
    if moment.now("power_kw") > IDLE_KW:
        return f"Runs now, while {moment.worth(carrier)}, as no better hour is open to it."
    if (step := moment.next_step(powers_kw > IDLE_KW)) is None:
        return "Has nothing to do in this plan."
    if moment.is_below(moment.value(carrier, step), moment.value(carrier)):
        now = price(moment.value(carrier))
        return f"Waits for {moment.when(step)}, when {moment.worth(carrier, step)} and not {now}."
    return f"Is not due to run until {moment.when(step)}."


@reason.register
def _weather(kind: Weather, moment: Moment) -> str:
    return "Only measures; the forecasts learn from it."


@reason.register
def _load(kind: Load, moment: Moment) -> str:
    if (shed_kw := moment.planned("shed_kw")[0]) > IDLE_KW:
        return f"Is cut by {power(shed_kw)}, because {kind.carrier} is short."
    if abs(shift_kw := moment.planned("shift_kw")[0]) > IDLE_KW:
        way = "into" if shift_kw > 0 else "out of"
        return f"Has {power(abs(shift_kw))} moved {way} this step, as {moment.worth(kind.carrier)}."
    return "Takes what it needs; the plan does not move it" + " now" * bool(kind.limits()) + "."


@reason.register
def _grid(kind: Grid, moment: Moment) -> str:
    power_kw = moment.now("power_kw")
    buying, selling = (
        moment.price(moment.given(p)) for p in (kind.import_price, kind.export_price)
    )
    meter = meter_outlook(moment.plan, moment.problem, kind.carrier)
    if moment.problem.is_islanded(kind.carrier) or meter is None:
        return "Is down, so the site balances itself."
    if power_kw > IDLE_KW and _is_at(power_kw, kind.import_limit_kw):
        return f"Imports up to its limit of {power(kind.import_limit_kw or 0)}, at {buying}."
    if power_kw > IDLE_KW and _is_at(power_kw, meter.ceiling_kw[0]):
        return f"Is held to {power(meter.ceiling_kw[0] or 0)}, as more would raise the peak charge."
    if power_kw > IDLE_KW:
        return f"Supplies what the site does not make for less than {buying}."
    if power_kw < -IDLE_KW and _is_at(power_kw, kind.export_limit_kw):
        return f"Exports up to its limit of {power(kind.export_limit_kw or 0)}, at {selling}."
    if power_kw < -IDLE_KW:
        return f"Takes the surplus at {selling}, as the site has no better use for it."
    return f"Is not needed: the site covers itself rather than pay {buying}."


@reason.register
def _renewable(kind: Renewable, moment: Moment) -> str:
    source, held_kw = "wind" if isinstance(kind, Wind) else "sun", moment.planned("curtailed_kw")[0]
    if "available_kw" in moment.readings:
        held_kw = moment.now("available_kw") - moment.now("power_kw")
    if kind.curtailable and held_kw > _NEAR * kind.capacity_kw:
        meter = meter_outlook(moment.plan, moment.problem, "electricity")
        if meter and min(meter.import_price[0], meter.export_price[0]) < 0:
            return "Is held back, because the grid's price is below zero."
        return "Is held back, because the site can neither use nor export more."
    if moment.now("power_kw") > IDLE_KW:
        return "Gives all that the weather offers, which costs nothing."
    step = moment.next_step(moment.planned("power_kw") > _NEAR * kind.capacity_kw)
    return f"Has no {source}" + (f"; some is expected from {moment.when(step)}." if step else ".")


@reason.register
def _storage(kind: Storage, moment: Moment) -> str:
    power_kw, carrier = moment.now("power_kw"), kind.carrier
    level_kwh = moment.problem.states[moment.name]["level_kwh"]
    planned_kw = moment.planned("power_kw")
    prices, clauses = zip(
        *(moment.alternative(carrier, t) for t in range(len(planned_kw))), strict=True
    )
    is_dearer = [moment.is_below(prices[0], later) for later in prices]
    gives = moment.next_step((planned_kw > IDLE_KW) & is_dearer)
    use = f"for {moment.when(gives)}, when {clauses[gives]}" if gives else "for later"
    if power_kw > IDLE_KW:
        return _discharging(kind, moment, " at its limit" * _is_at(power_kw, kind.discharge_kw))
    if power_kw < -IDLE_KW:
        limit = " at its limit" * _is_at(power_kw, kind.charge_kw)
        return f"Charges{limit} {use}; now {clauses[0]}."
    if level_kwh <= kind.minimum_kwh + _NEAR * kind.capacity_kwh:
        if takes := moment.next_step(planned_kw < -IDLE_KW):
            when = moment.when(takes)
            return f"Is at its lowest level, and charges from {when}, when {clauses[takes]}."
        return "Is at its lowest level, and no price ahead would pay for its losses."
    held = "Is full, and keeps" if _is_at(level_kwh, kind.highest_kwh) else "Keeps"
    return f"{held} its energy {use}; now {clauses[0]}."


def _discharging(kind: Storage, moment: Moment, limit: str) -> str:
    levels = moment.plan.duals.get((moment.name, "level"))
    meter = meter_outlook(moment.plan, moment.problem, kind.carrier)
    if levels is None:
        return f"Discharges{limit}, because {moment.worth(kind.carrier)}."
    cost = -float(levels[0]) / kind.discharge_efficiency + kind.wear_price
    if moment.is_below(cost, 0):
        return f"Discharges{limit}, because it holds more than the plan has use or room for."
    if meter is None or moment.problem.is_islanded(kind.carrier):
        if moment.is_below(moment.value(kind.carrier), cost):  # So the plan did not ask for it.
            return f"Discharges{limit} to make up what the other sources miss of the demand."
        return f"Discharges{limit}, as its energy at {moment.price(cost)} is the cheapest left."
    way, rival = "buying costs", float(meter.import_price[0])
    if meter.power_kw[0] < -IDLE_KW and not moment.is_below(meter.export_price[0], cost):
        way, rival = "selling earns", float(meter.export_price[0])
    if not moment.is_below(rival, cost):
        kept = (
            "is worth only " + price(cost) if moment.is_below(cost, rival) else "is worth no more"
        )
        return (
            f"Discharges{limit}, because {way} {moment.price(rival)} and its energy {kept} later."
        )
    if (ceiling_kw := meter.ceiling_kw[0]) is not None:
        return f"Discharges{limit} to keep the import under {power(ceiling_kw)}."
    return f"Discharges{limit} to keep to what the site has committed to."


@reason.register
def _converter(kind: Converter, moment: Moment) -> str:
    power_kw, product = moment.now("power_kw"), kind.product
    cost = moment.command.marginal_price if moment.command else None
    if cost is None and isinstance(kind, Boiler):
        cost = moment.given(kind.fuel_price) / kind.fuel_kwh_per_unit / kind.efficiency
    elif cost is None:
        cost = moment.value(kind.source or product) / kind.output_per_input
    own = f"its {product} costs {moment.price(cost) if moment.is_below(0, cost) else 'nothing'}"
    if _is_at(power_kw, kind.capacity_kw):
        return f"Runs at its limit, because {own} and the next source is no cheaper."
    if power_kw > IDLE_KW:
        return f"Covers what cheaper sources leave of the demand; {own}."
    if moment.is_below(moment.value(product), cost):
        return f"Is off, because {own}, and {moment.worth(product)}."
    return f"Stands by for more demand; {own}."


@reason.register
def _engine(kind: Engine, moment: Moment) -> str:
    state, power_kw = moment.problem.states[moment.name], moment.now("power_kw")
    cost = moment.given(kind.fuel_price) / kind.fuel_kwh_per_unit / kind.electric_efficiency
    own, runs = "its power costs", power_kw > IDLE_KW
    if isinstance(kind, CombinedHeatAndPower):
        cost -= kind.thermal_kw_per_kw * max(moment.value(kind.thermal_carrier), 0)
        own = f"its power, less the worth of its {kind.thermal_carrier}, costs"
    own, value = f"{own} {moment.price(max(cost, 0))}", moment.value("electricity")
    facts = f"{own}, and {moment.worth('electricity')}"
    hours = kind.minimum_uptime_hours if runs else kind.minimum_downtime_hours
    free_s = state["since_s"] + hours * HOUR_S
    is_at_limit, follows = _is_at(power_kw, kind.capacity_kw), kind.meter_carrier()
    if runs and not moment.is_below(value, cost):
        how = f" as far as the demand for {follows} allows" * (follows != "electricity")
        return f"Runs{' at its limit' if is_at_limit else how}, because {facts}."
    if not runs and moment.is_below(value, cost):
        return f"Is off, because {facts}."
    if bool(state["on"]) == runs and free_s > moment.plan.horizon.starts_s[0]:
        way = "on" if runs else "off"
        return f"Must stay {way} until {moment.clock(free_s)}, for its minimum time."
    if not runs:
        return "Is off, because the gain would not pay for a start and for its minimum load."
    if follows != "electricity":
        return f"Runs to follow the demand for {follows}, although {facts}."
    why = "it must run" if kind.must_run else "stopping now would cost more over the plan"
    return f"Stays on because {why}, although {facts}."


@reason.register
def _vent(kind: Vent, moment: Moment) -> str:
    if moment.now("power_kw") > IDLE_KW:
        return f"Sheds {kind.carrier} that the site can neither use nor store with gain."
    return f"Is shut, as there is no {kind.carrier} to spare."


@reason.register
def _zone(kind: Zone, moment: Moment) -> str:
    low_c, high_c = moment.given(kind.minimum_c), moment.given(kind.maximum_c)
    aim_c = float(moment.planned("temperature_c")[0])
    for carrier in kind.needs():
        if moment.now(f"{carrier}_kw") > IDLE_KW:
            verb, edge_c = ("Heats", low_c) if carrier == "heat" else ("Cools", high_c)
            if abs(aim_c - edge_c) <= _NEAR_K or not low_c <= aim_c <= high_c:
                return f"{verb} just enough for its comfort limit of {number(edge_c, 1)} °C."
            return f"{verb} ahead of need, while {moment.worth(carrier)}."
    return f"Drifts within its comfort band of {number(low_c, 1)} to {number(high_c, 1)} °C."


@reason.register
def _building(kind: Building, moment: Moment) -> str:
    margins_k = [
        moment.given(zone.maximum_c) - moment.planned(kind.key(name, "temperature_c"))[0]
        for name, zone in kind.zones.items()
    ]
    has_more_air = any(
        moment.planned(kind.key(name, "air_flow_kg_s"))[0] > 1.05 * zone.minimum_air_flow_kg_s
        for name, zone in kind.zones.items()
    )
    if min(margins_k) <= _NEAR_K:
        return "Cools just enough to keep its warmest zone at the comfort limit."
    if has_more_air:
        return f"Cools and airs ahead of need, while {moment.worth('electricity')}."
    return "Takes the least air, as its zones are within their comfort bands."
