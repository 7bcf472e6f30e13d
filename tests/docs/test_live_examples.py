"""The messages and the gateway that docs/mqtt.md shows."""

import json
import re
import subprocess
import sys

from devices.messages import Ack, Receipt, SeriesUpdate, Setpoint, Stored, Telemetry, decode
from tests.support.deployed import ROOT
from tests.support.wire import Tap


def blocks(language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / "mqtt.md").read_text())


def test_each_message_is_valid_and_has_no_unknown_field():
    shapes = Telemetry, Stored, Setpoint, Ack, SeriesUpdate, Receipt
    for shape, text in zip(shapes, blocks("json"), strict=True):
        assert json.loads(decode(shape, text.encode()).encode()).keys() == json.loads(text).keys()


def test_the_gateway_runs(mosquitto, monkeypatch):
    monkeypatch.setenv("PASSWORD", "any")
    (script,) = blocks("python")
    assert "mqtt://127.0.0.1:1883" in script
    script = script.replace("mqtt://127.0.0.1:1883", mosquitto.url).replace("_s=10", "_s=0")
    with (
        Tap(mosquitto.url, "campus") as tap,
        subprocess.Popen([sys.executable, "-c", script]) as run,
    ):
        try:
            assert tap.wait("devices/battery/telemetry")["state_of_charge"] == 0.5
        finally:
            run.kill()
