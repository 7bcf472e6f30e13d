"""The service as a process of its own on Mosquitto, for benchmarks that weigh it from outside."""

import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from devices.mqtt import Broker
from tests.support.servers import Mosquitto

_DEPLOYED = Path(__file__).parents[1] / "deploy" / "mosquitto.conf"


@contextmanager
def broker_and_folder() -> Iterator[tuple[Broker, Path]]:
    """Mosquitto with the limits that are deployed, and a scratch folder."""
    limits = [line for line in _DEPLOYED.read_text().splitlines() if line.startswith("max_")]
    settings = "\n".join(["allow_anonymous true", *limits])
    with (
        tempfile.TemporaryDirectory(prefix="hubkeeper-") as folder,
        Mosquitto(Path(folder) / "broker", settings) as server,
    ):
        yield Broker.from_url(server.url), Path(folder)


@contextmanager
def service(site: Path, broker: Broker, *flags: str) -> Iterator[psutil.Process]:
    address = f"mqtt://{broker.host}:{broker.port}"
    command = [sys.executable, "-m", "hubkeeper", "run", str(site), "--broker", address, *flags]
    with (site.parent / "log").open("w") as log, subprocess.Popen(command, stderr=log) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.terminate()
    if process.returncode:
        raise RuntimeError((site.parent / "log").read_text()[-4000:])


def family(process: psutil.Process) -> list[psutil.Process]:
    return [process, *process.children(recursive=True)]


def resident_mb(process: psutil.Process) -> float:
    """With its children. Each file that is mapped counts once, as much of it as any has read."""
    private, mapped = 0, Counter[str]()
    for each in family(process):
        regions = each.memory_maps()
        private += sum(region.anonymous for region in regions)
        mapped |= Counter({region.path: region.rss - region.anonymous for region in regions})
    return (private + mapped.total()) / 1e6
