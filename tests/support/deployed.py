"""The deployed Mosquitto configuration, moved into a test's folder."""

import re
from pathlib import Path

from tests.support.servers import Mosquitto

ROOT = Path(__file__).parents[2]


def pairs(path, separator):
    return dict(line.split(separator, 1) for line in path.read_text().splitlines())


def deployed_mosquitto(folder, more=""):
    """It reads what `hubkeeper secrets --into folder` wrote."""
    text = re.sub(r"(?m)^listener .*$", "", (ROOT / "deploy" / "mosquitto.conf").read_text())
    text = text.replace("/mosquitto/config", f"{folder}/secrets")
    text = text.replace("/mosquitto/data", f"{folder}/broker")
    return Mosquitto(folder / "broker", text + more)
