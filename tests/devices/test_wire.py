"""What stations and mapped devices do on real Mosquitto when things come and go."""

import json
import time
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from devices import Broker, parse_kind
from devices.mapped_device import MappedDriver
from devices.mapping import MappedDevice
from devices.mqtt import Link
from tests.support.live import BATTERY, Bench, stationed
from tests.support.outside import Outsider, repeating
from tests.support.servers import Mosquitto, wait_until
from tests.support.wire import Tap


def test_gateways_that_share_only_a_broker_share_one_error(mosquitto):
    drivers = {name: Bench(power_kw=0.0, state_of_charge=0.5) for name in ("left", "right")}

    def meter():
        given_kw = sum(each.readings["power_kw"] for each in drivers.values())
        tap.send("devices/grid/telemetry", {"time": time.time(), "power_kw": load_kw - given_kw})

    def has_both_in_view(name):
        last = tap.seen[f"devices/{name}/offer"][-1:]
        return last and last[0]["heard"] == 2 and "net_load_kw" in last[0]

    def powers_kw():
        return [each.readings["power_kw"] for each in drivers.values()]

    load_kw, now_s = 0, time.time()
    entry = {"from": now_s, "until": now_s + 600, "mode": "follow", "followers": 2}
    with (
        Tap(mosquitto.url) as tap,
        stationed(mosquitto.url, "left", BATTERY, drivers["left"], meter_id="grid"),
        stationed(
            mosquitto.url,
            "right",
            BATTERY | {"discharge_kw": 10},
            drivers["right"],
            meter_id="grid",
        ),
        repeating(meter),
    ):
        for name in drivers:
            tap.send(
                f"devices/{name}/setpoint", {"id": "a", "issued": now_s, "schedule": [entry]}, True
            )
        wait_until(lambda: all(map(has_both_in_view, drivers)), "offers")
        load_kw = 9
        wait_until(lambda: powers_kw() == approx([6, 3]), "the shares")
        assert max(drivers["left"].applied) == approx(6) and min(drivers["right"].applied) == 0


def test_a_mapped_device_gets_the_present_command_as_soon_as_the_broker_is_back(mosquitto):
    readings = {"state_of_charge": {"topic": "soc"}}
    device = MappedDevice(readings=readings, commands={"power_kw": {"topic": "set"}}, refresh_s=300)
    broker = Broker.from_url(mosquitto.url)
    driver = MappedDriver(parse_kind(BATTERY), device, ZoneInfo("UTC"), broker, "mapped")

    def is_told(power_kw):
        driver.apply({"power_kw": power_kw})
        return outsider.last("set") == f"{power_kw:.3f}"

    with Outsider(mosquitto.url, "set") as outsider, driver.connected(commanding=True):
        wait_until(lambda: is_told(5), "the command")
        # Taking over its id ends its connection, and the broker sends its last will.
        usurper = Link(broker, "mapped:0", [], print)
        usurper.start()
        wait_until(lambda: "0.000" in outsider.heard["set"], "the last will")
        usurper.stop()
        wait_until(lambda: is_told(5), "the command again")


def test_a_link_is_not_ready_while_its_subscription_is_refused(tmp_path):
    plugins = sorted(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    if not plugins:
        pytest.skip("Mosquitto's plugin for access control is absent")
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    settings = f"allow_anonymous true\nplugin {plugins[0]}\nplugin_opt_config_file {rules}"
    with Mosquitto(tmp_path / "broker", settings) as server:
        link = Link(Broker.from_url(server.url), "refused", ["meter"], print)
        link.start()
        wait_until(lambda: "refused the subscription to meter" in link.trouble, "the refusal")
        assert not link.ready.is_set()
        link.stop()
