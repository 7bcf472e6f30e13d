"""Records what a release promises: `python -m tests.releases.record`.

It adds the public names to those in `names/`, and stores two sites with their databases in a
folder named after the versions of both formats, unless that is there already.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from controller.history.schema import MIGRATIONS
from hubkeeper.loading import load_site
from tests.releases import outputs
from tests.releases.surface import public_names
from tests.support import restarts
from tests.support.servers import Influx, Mosquitto

HERE = Path(__file__).parent


def promised(file):
    path = HERE / "names" / f"{file}.json"
    lines = json.loads(path.read_text()) if path.exists() else {}
    return {title: set(line.split()) for title, line in lines.items()}


def record(file, present):
    names = promised(file)
    for title, own in present.items():
        names[title] = names.get(title, set()) | own
    lines = {title: " ".join(sorted(names[title])) for title in sorted(names)}
    (HERE / "names" / f"{file}.json").write_text(json.dumps(lines, indent=1) + "\n")


def record_names(scratch):
    record("declared", public_names())
    for strategy in outputs.SITES:
        (folder := scratch / strategy).mkdir()
        record(f"printed-{strategy}", outputs.printed_names(strategy, folder))
        with Mosquitto(folder / "mosquitto") as broker, Influx(folder / "influx") as influx:
            record(f"served-{strategy}", outputs.served_names(strategy, folder, broker, influx))
    with Mosquitto(scratch / "mosquitto") as broker:
        record("other", outputs.other_names(scratch, broker))


def record_sites(scratch):
    hub, shop = restarts.write_hub(scratch / "hub"), restarts.write_shop(scratch / "shop", 0.3)
    folder = HERE / f"site-{load_site(hub).version}-database-{len(MIGRATIONS)}"
    if folder.exists():
        return
    runs = {
        hub: ([8, 9, 10], restarts.JOBS),
        shop: ([20, 21], restarts.COMMITMENTS, restarts.shop_readings),
    }
    folder.mkdir()
    for site, run in runs.items():
        with Mosquitto(site.parent / "mosquitto") as broker:
            restarts.run_until_killed(site, broker, *run)
        shutil.copy(site, folder / f"{site.parent.name}.yaml")
        (folder / f"{site.parent.name}.sql").write_text(_dump(site.with_name("history.db")))


def _dump(path):
    with closing(sqlite3.connect(path)) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        return "\n".join([*database.iterdump(), f"PRAGMA user_version = {version};\n"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        record_names(Path(directory))
        record_sites(Path(directory))
