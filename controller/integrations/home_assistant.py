"""The site as entities of Home Assistant's MQTT discovery."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from controller.billing.savings import Savings
from controller.site.model import Site
from controller.solver.arrays import Floats
from controller.strategies.stage import Decision
from devices.capabilities import HasTariff
from devices.instants import to_iso
from devices.messages import Alarm, Prices
from devices.topics import Topics

# Home Assistant's recorder drops attributes above 16 kB.
_STEPS_SHOWN = 192
_ALARMS_SHOWN = 20
_POWER = {"device_class": "power", "state_class": "measurement", "unit_of_measurement": "kW"}


@dataclass(frozen=True)
class Entity:
    key: str
    name: str
    value: float | str | None
    traits: dict[str, Any] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)
    component: str = "sensor"


def entities(
    site: Site, decision: Decision, alarms: Sequence[Alarm], savings: Savings | None
) -> Iterator[Entity]:
    plan, money = decision.plan, {"device_class": "monetary", "unit_of_measurement": site.currency}
    about = {"issued": to_iso(decision.situation.now_s), "mode": site.control.mode}
    yield Entity("plan", "Plan", decision.status, attributes=about)
    planned_cost = round(plan.expected_cost, 2) if plan else None
    yield Entity("planned_cost", "Planned cost", planned_cost, money)
    yield Entity("cost", "Cost, last 24 h", savings and round(savings.cost, 2), money)
    yield Entity("saving", "Saving, last 24 h", savings and round(savings.saving, 2), money)
    listed = {"alarms": [alarm.message for alarm in alarms[:_ALARMS_SHOWN]]}
    yield Entity("alarms", "Alarms", len(alarms), {"state_class": "measurement"}, listed)
    state, problem = "ON" if alarms else "OFF", {"device_class": "problem"}
    yield Entity("problem", "Problem", state, problem, listed, "binary_sensor")
    yield from _planned_powers(site, decision)
    yield from _prices(site, decision)


def _planned_powers(site: Site, decision: Decision) -> Iterator[Entity]:
    starts_s, plan = decision.situation.problem.horizon.starts_s, decision.plan
    for name, kind in site.devices.items():
        if isinstance(kind, HasTariff) or kind.takes_power:
            key, title = f"power.{name}", f"{kind.label or name} planned power"
            powers_kw = plan.schedule.get(name, {}).get("power_kw") if plan else None
            yield _by_step(key, title, _POWER, starts_s, () if powers_kw is None else powers_kw)


def _prices(site: Site, decision: Decision) -> Iterator[Entity]:
    traits = {"state_class": "measurement", "unit_of_measurement": f"{site.currency}/kWh"}
    problem = decision.situation.problem
    for name, grid in site.devices_of(HasTariff).items():
        for way, profile in (("import", grid.import_price), ("export", grid.export_price)):
            title, prices = (
                f"{site.devices[name].label or name} {way} price",
                problem.expected(profile),
            )
            yield _by_step(f"{way}_price.{name}", title, traits, problem.horizon.starts_s, prices)
    for topic, message in decision.messages.items():
        for carrier, periods in message.prices.items() if isinstance(message, Prices) else ():
            party = topic.rpartition("/")[2]
            ahead = [period for period in periods if period.until > decision.situation.now_s]
            columns = [period.start for period in ahead], [period.price for period in ahead]
            yield _by_step(f"{carrier}_price.{party}", f"{party} {carrier} price", traits, *columns)


def _by_step(
    key: str,
    name: str,
    traits: dict[str, Any],
    starts_s: Floats | Sequence[float],
    values: Floats | Sequence[float],
) -> Entity:
    pairs = zip(starts_s[:_STEPS_SHOWN], values, strict=False)
    steps = [{"from": to_iso(start_s), "value": round(float(v), 5) + 0.0} for start_s, v in pairs]
    now = round(float(values[0]), 5) + 0.0 if steps else None
    return Entity(key, name, now, traits, {"schedule": steps})


def state_topic(site: Site, key: str) -> str:
    return Topics(site.id).of("home-assistant", key)


def device_id(site: Site) -> str:
    return f"hubkeeper_{site.id}"


def discovery(site: Site, prefix: str, entity: Entity) -> tuple[str, dict[str, Any]]:
    """The topic and the content of its configuration."""
    # Discovery topics allow few characters, and two ids must not come out the same.
    object_id = re.sub(r"[^A-Za-z0-9_]", lambda c: f"-{ord(c[0]):x}-", f"{site.id} {entity.key}")
    release = version("hubkeeper")
    return f"{prefix}/{entity.component}/hubkeeper/{object_id}/config", {
        "name": entity.name,
        "unique_id": f"hubkeeper_{object_id}",
        "state_topic": state_topic(site, entity.key),
        "value_template": "{{ value_json.value }}",
        "json_attributes_topic": state_topic(site, entity.key),
        "json_attributes_template": "{{ value_json.attributes | tojson }}",
        "availability_topic": Topics(site.id).of("controller", "status"),
        "availability_template": "{{ value_json.status }}",
        "device": {"identifiers": [device_id(site)], "name": site.id, "model": "Hubkeeper"},
        "origin": {"name": "Hubkeeper", "sw_version": release},
        **entity.traits,
    }
