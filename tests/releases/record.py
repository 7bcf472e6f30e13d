"""Records what a release promises: `python -m tests.releases.record`.

It adds the public names to those in names.json, and stores two sites with their databases in a
folder named after the versions of both formats, unless that is there already.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from controller.history.schema import MIGRATIONS
from controller.site.loader import load_site
from tests.releases.surface import public_names
from tests.support import restarts
from tests.support.servers import Mosquitto

HERE = Path(__file__).parent
NAMES = HERE / "names.json"


def promised_names():
    lines = json.loads(NAMES.read_text()) if NAMES.exists() else {}
    return {title: set(line.split()) for title, line in lines.items()}


def record_names():
    names = promised_names()
    for title, present in public_names().items():
        names[title] = names.get(title, set()) | present
    lines = {title: " ".join(sorted(names[title])) for title in sorted(names)}
    NAMES.write_text(json.dumps(lines, indent=1) + "\n")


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
    record_names()
    with tempfile.TemporaryDirectory() as directory:
        record_sites(Path(directory))
