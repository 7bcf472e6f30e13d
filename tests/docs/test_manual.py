"""The manual is true: its commands run, its links lead somewhere, and its reference is fresh."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from hubkeeper import load_site
from hubkeeper.examples import write_example
from tests.support.loops import Run
from tools.reference import DOCS, generated

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
LINKED = [*PAGES, DOCS.parent / "CONTRIBUTING.md"]


def blocks(page, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh")], ids=lambda p: p.name
)
def test_the_commands_run(page, tmp_path):
    """Those in `console` blocks need hardware, root or Docker, or never end."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "\n".join(blocks(page, "sh"))
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", LINKED, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_generated_pages_are_fresh():
    stale = [path.name for path, text in generated().items() if path.read_text() != text]
    assert not stale, "run `make docs`"


def test_real_messages_fit_their_published_schemas(tmp_path):
    site = load_site(write_example("market", tmp_path), {"uncertainty.scenarios": 1})
    run = Run(site, start_s=site.timeline.parse("2026-06-01T10:00")).hours(1)
    decision, gateway = run.decisions[0], run.loop.rig.gateways["battery"]
    messages = {
        "bids": decision.messages["bids"],
        "setpoint": decision.setpoints["battery"],
        "telemetry": gateway.report(run.loop.rig.now_s),
    }
    for name, message in messages.items():
        schema = json.loads((DOCS / "schemas" / f"{name}.json").read_text())
        jsonschema.validate(json.loads(message.encode()), schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({}, schema)
