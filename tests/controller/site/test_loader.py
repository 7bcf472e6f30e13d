"""Whatever is in a site file, the answer is a site or a message."""

import copy
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hubkeeper.examples
from controller.site.document import MAXIMUM_BYTES, Document, read_document
from devices.errors import InputError
from hubkeeper.loading import load_site
from tests.support.live import DEVICES, SECTIONS
from tests.support.sites import build_site, make_site

EXAMPLES = sorted(Path(hubkeeper.examples.__file__).parent.glob("*/site.yaml"))
SCALARS = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8)
SCALARS |= st.sampled_from(["24:00", "heat", "grid", "storage", "http://[", "a\0b", 0, -1, 10**400])
KEYS = st.sampled_from(["series", "plus", "hours", "days", "kind", "07:00", ""])
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(KEYS, SCALARS, max_size=2)


def places(node):
    """Every container with each of its keys."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.parent.name)
def test_any_value_in_any_place_gives_a_site_or_a_message(example):
    original = read_document(example).data

    @settings(max_examples=100)
    @given(st.integers(0, len(list(places(original))) - 1), VALUES)
    def check(index, value):
        data = copy.deepcopy(original)
        node, key = list(places(data))[index]
        node[key] = value
        try:
            build_site(Document(data), "site.yaml", example.parent)
        except InputError as error:
            assert str(error).startswith("site.yaml")

    check()


def test_any_damage_to_the_text_gives_a_site_or_a_message(tmp_path):
    original = b"id: a\ntimezone: UTC\ndevices:\n  grid: &g {kind: grid, import_price: [1]}\n"
    pieces = [b"*g", b"<<: ", b"!!binary ", b"!!set ", b"? ", b"\t", b"\n---\n", b"%YAML 9.9\n"]
    insertions = st.binary(max_size=4) | st.sampled_from(pieces)

    @settings(max_examples=300)
    @given(st.integers(0, len(original)), st.integers(0, 6), insertions)
    def check(at, lost, inserted):
        (tmp_path / "site.yaml").write_bytes(original[:at] + inserted + original[at + lost :])
        with suppress(InputError):
            assert load_site(tmp_path).devices

    check()


ALIASES = "a0: &a0 [1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * (MAXIMUM_BYTES + 1), "over 2000000 bytes"),
        ("a: " + "[" * 100_000, "over 20 levels"),
        (ALIASES, "over 500000 values"),
        ("a: &a [*a]", "site.yaml"),
    ],
    ids=["size", "nesting", "aliases", "cycle"],
)
def test_a_file_beyond_the_limits_is_refused(tmp_path, text, words):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_site(tmp_path)


@pytest.mark.parametrize("name", ["a/b", "+", "#", "a b", "a,b=c", "a\nb", "a\n", "$SYS", "a" * 65])
def test_an_id_cannot_reach_into_topics_or_line_protocol(name):
    for devices, more in ((DEVICES | {name: DEVICES["battery"]}, {}), (DEVICES, {"id": name})):
        with pytest.raises(InputError, match="cannot be an id"):
            make_site(devices, **SECTIONS | more)
