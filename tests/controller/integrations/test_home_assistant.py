"""Discovery, as Home Assistant's documentation describes it, and the savings that it shows."""

import json
import math
import re
import threading

import pytest
from jinja2 import Environment, StrictUndefined

from devices.mqtt import Broker
from hubkeeper.loading import load_site
from simulator.backtest import run_backtest
from simulator.live import LiveSimulator
from simulator.world import World
from tests.support.outside import Outsider, home_site
from tests.support.servers import wait_until
from tests.support.sites import MONDAY_S
from tests.support.wire import serving

CONFIG_TOPIC = r"homeassistant/(sensor|binary_sensor)/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config"
COMMON_KEYS = {"name", "unique_id", "state_topic", "value_template", "device", "origin"}
COMMON_KEYS |= {"availability_topic", "availability_template", "device_class"}
COMMON_KEYS |= {"json_attributes_topic", "json_attributes_template"}
KEYS = {
    "binary_sensor": COMMON_KEYS,
    "sensor": COMMON_KEYS | {"state_class", "unit_of_measurement"},
}
SECTIONS = {
    "id": "gård.1",
    "horizon": {"step_minutes": 60},
    "simulation": {"ideal": True},
    "connections": {"home_assistant": {}},
}


def shown(home, name):
    """An entity's availability, state and attributes, by its own templates."""
    configs = [
        json.loads(p[-1]) for t, p in list(home.heard.items()) if t.endswith("/config") and p[-1]
    ]
    config = next((each for each in configs if each["name"] == name), None)

    def render(topic, template):
        content = json.loads(home.last(config[topic]))
        template = Environment(undefined=StrictUndefined).from_string(config[template])
        return template.render(value_json=content)

    if not config or not home.last(config["state_topic"]):
        return None, None, None
    return (
        render("availability_topic", "availability_template"),
        render("state_topic", "value_template"),
        json.loads(render("json_attributes_topic", "json_attributes_template")),
    )


def test_a_simulated_day_shows_in_home_assistant(tmp_path, mosquitto):
    site = load_site(home_site(tmp_path, SECTIONS))
    world, stale = World(site, {}), "homeassistant/sensor/hubkeeper/old/config"
    costs = run_backtest(world, MONDAY_S, MONDAY_S + 24 * 3600).costs
    with Outsider(
        mosquitto.url,
        "homeassistant/#",
        "hubkeeper/v1/+/home-assistant/#",
        "+/+/+/controller/status",
    ) as home:
        gone = {"device": {"identifiers": ["hubkeeper_gård.1"]}, "state_topic": "x/power.gone"}
        home.say(stale, json.dumps(gone | {"name": "gone"}), retain=True)
        with serving(site, mosquitto.url) as service:
            simulator = LiveSimulator(world, Broker.from_url(mosquitto.url), math.inf, MONDAY_S)
            with simulator.connected(threading.Event()):
                simulator.play(25)
                wait_until(lambda: len(service.history.records("savings")) >= 24, "the savings")
                steps = [record.fields for record in service.history.records("savings")]
                saving = str(round(sum(step["saving"] for step in steps[-24:]), 2))
                wait_until(lambda: shown(home, "Saving, last 24 h")[1] == saving, "the saving")
                wait_until(lambda: shown(home, "grid import price")[1] == "0.16", "the last price")
                assert shown(home, "Plan")[:2] == ("online", "optimal")
                assert len(shown(home, "grid import price")[2]["schedule"]) == 24
                planned_kw = pytest.approx(
                    service.decision.plan.schedule["battery"]["power_kw"][0], abs=1e-4
                )
                wait_until(
                    lambda: float(shown(home, "battery planned power")[1]) == planned_kw,
                    "the power",
                )
                assert shown(home, "Problem")[1] == "OFF" and home.last(stale) == ""
                assert home.last("hubkeeper/v1/gård.1/home-assistant/power.gone") == ""
            service.state_troubles("test", {"pump": "The pump leaks."})
            wait_until(lambda: shown(home, "Problem")[1] == "ON", "the problem")
            assert "The pump leaks." in shown(home, "Problem")[2]["alarms"]
            configs = {t: p for t, p in home.heard.items() if t.endswith("/config") and p[-1]}
            counts = {topic: len(payloads) for topic, payloads in configs.items()}
            home.say("homeassistant/status", "online")
            wait_until(lambda: all(len(configs[t]) > n for t, n in counts.items()), "a repeat")
        wait_until(lambda: shown(home, "Plan")[0] == "offline", "the entities to go offline")
    for topic, payloads in configs.items():
        config = json.loads(payloads[-1])
        assert config.keys() <= KEYS[re.fullmatch(CONFIG_TOPIC, topic)[1]]
        assert config.get("device_class") != "monetary" or "state_class" not in config
    assert (
        len({json.loads(each[-1])["unique_id"] for each in configs.values()}) == len(configs) == 10
    )
    # The twin on the rule, fed only with meter readings, agrees with the backtest's own.
    assert sum(step["rule_cost"] for step in steps[:24]) == pytest.approx(costs["rule"], rel=1e-3)
    assert sum(step["cost"] for step in steps[:24]) == pytest.approx(costs["controller"], rel=1e-3)
