"""As much of the deployment as can be run without Docker, and without systemd as init."""

import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest
import requests
from ruamel.yaml import YAML

from hubkeeper.demonstration import free_port
from tests.support.commands import hubkeeper, running
from tests.support.deployed import ROOT, deployed_mosquitto, pairs
from tests.support.live import DEVICES, SECTIONS
from tests.support.servers import LOOPBACK, VictoriaMetrics, program, wait_until
from tests.support.sites import write_site

UNIT = ROOT / "deploy" / "hubkeeper.service"


def compose_config(folder):
    command = [program("docker-compose"), "--profile", "simulator", "config"]
    environment = {"PATH": os.environ["PATH"]}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copy(ROOT / "docker-compose.yml", folder)
    (folder / "site").mkdir()
    write_site(folder / "site", DEVICES, **SECTIONS, control={"replan_minutes": 0.02})
    assert "run hubkeeper secrets" in compose_config(folder).stderr, "there are no defaults"
    assert hubkeeper("secrets", folder / "site", "--into", folder).code == 0
    return folder


@pytest.fixture(scope="module")
def services(checkout):
    result = compose_config(checkout)
    assert result.returncode == 0, result.stderr
    return YAML(typ="safe").load(result.stdout)["services"]


def test_images_are_pinned_ports_are_on_loopback_and_mounts_exist(checkout, services):
    assert services.keys() == {"mosquitto", "influxdb", "grafana", "controller", "simulator"}
    secrets = set(pairs(checkout / ".env", "=").values())
    for name, service in services.items():
        assert "build" in service or re.search(r":\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert ("healthcheck" in service) == (name != "simulator")
        for key, value in service.get("environment", {}).items():
            assert (value in secrets) == key.endswith(("PASSWORD", "TOKEN")), key
        for source in (Path(volume.partition(":")[0]) for volume in service["volumes"]):
            if source.is_absolute():
                assert source.exists() or (ROOT / source.relative_to(checkout)).exists()


def test_the_containers_commands_work_together(checkout, services, tmp_path):
    """With the containers' paths and hosts replaced. VictoriaMetrics stands in for InfluxDB 2."""

    def here(words):
        return [re.sub("|".join(places), lambda found: places[found[0]], word) for word in words]

    def start(name):
        environment = os.environ | services[name]["environment"]
        return running(*here(services[name]["command"]), env=environment)

    def is_healthy():
        check = here(services["controller"]["healthcheck"]["test"][2:])
        return not subprocess.run([sys.executable, *check], capture_output=True).returncode

    def has_acknowledgements():
        time.sleep(0.5)  # Flushing is work for it.
        requests.get(f"{database.url}/internal/force_flush", timeout=60)
        query = {"match[]": '{__name__=~"ack_.*"}'}
        return requests.get(f"{database.url}/api/v1/export", query, timeout=60).text

    with deployed_mosquitto(checkout) as broker, VictoriaMetrics(tmp_path / "victoria") as database:
        places = {
            "mqtt://mosquitto:1883": broker.url,
            "http://influxdb:8086": database.url,
            "0.0.0.0": LOOPBACK,
            "8420": str(free_port()),
            "/site": str(checkout / "site"),
            "/data": str(tmp_path),
        }
        assert not is_healthy()
        with start("controller"), start("simulator"):
            wait_until(has_acknowledgements, "set-points to be answered and exported")
            assert is_healthy()


def test_the_image_holds_every_package_and_does_not_run_as_root():
    lines = (ROOT / "deploy" / "Dockerfile").read_text().splitlines()
    copied = {name for line in lines if re.match("COPY [^-]", line) for name in line.split()[1:-1]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied >= {
        *needed,
        project["project"]["readme"],
        *project["project"].get("license-files", ()),
    }
    assert all((ROOT / name).exists() for name in copied)
    assert {f"!{name}" for name in copied} <= set((ROOT / ".dockerignore").read_text().split())
    assert int([line for line in lines if line.startswith("USER")][-1].split()[1]) > 0


def test_systemd_accepts_the_unit_and_rates_it_well_confined(tmp_path):
    unit, analyze = tmp_path / UNIT.name, program("systemd-analyze")
    unit.write_text(UNIT.read_text().replace("/opt/hubkeeper/bin/hubkeeper", sys.executable))
    result = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0
    assert UNIT.name not in result.stderr
    command = [analyze, "security", "--offline=true", "--threshold=15", unit]
    assert subprocess.run(command, capture_output=True).returncode == 0
