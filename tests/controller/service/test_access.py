"""The passwords and ACLs that Hubkeeper writes, on real Mosquitto."""

import stat
from contextlib import ExitStack, contextmanager

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from devices.mqtt import Broker, Link
from tests.support.commands import hubkeeper
from tests.support.deployed import deployed_mosquitto, pairs
from tests.support.live import DEVICES, SECTIONS
from tests.support.servers import LOOPBACK, wait_until
from tests.support.sites import write_site

PREFIX = "hubkeeper/v1/test/"
CHANNELS = ("telemetry", "ack", "status", "setpoint", "stored")
TOPICS = [f"devices/{name}/{each}" for name in ("battery", "grid", "ann") for each in CHANNELS]
TOPICS += [f"{kind}/{name}" for kind in ("prices", "jobs") for name in ("ann", "bob")]
TOPICS += [f"{topic}/receipt" for topic in ("jobs/ann", "jobs/bob", "series/price")]
TOPICS += ["series/price", "plan", "alarms", "controller/status", "clock", "bids"]
COMMUNITY = {
    "grid": DEVICES["grid"],
    "battery": DEVICES["battery"],
    "ann": DEVICES["house"],
    "ann.washer": {"kind": "appliance", "capacity_kw": 2},
    "bob.washer": {"kind": "appliance", "capacity_kw": 2},
}
MEMBERS = {"ann": {"devices": ["ann", "ann.washer", "battery"]}, "bob": {}}


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hub")
    community = {"strategy": "cooperative", "community": {"members": MEMBERS}}
    result = hubkeeper(
        "secrets", write_site(folder, COMMUNITY, **SECTIONS, **community), "--into", folder
    )
    assert result.code == 0, result.err
    with deployed_mosquitto(folder) as server:
        yield server, pairs(folder / "secrets" / "users", ":")


@contextmanager
def signed_in(hub, role, client_id=None):
    """A link that asks for everything, and the topics that it gets."""
    (server, passwords), user, heard = hub, f"test.{role}", []
    broker = Broker(LOOPBACK, server.port, username=user, password=passwords[user])
    link = Link(broker, client_id or role, ["#"], lambda m: heard.append(m.topic[len(PREFIX) :]))
    link.start()
    try:
        wait_until(link.ready.is_set, f"{user} to connect")
        yield link, heard
    finally:
        link.stop()


def own(name, *channels):
    return {f"devices/{name}/{channel}" for channel in channels}


@pytest.mark.parametrize(
    ("role", "reads", "writes"),
    [
        (
            "gateway.battery",
            own("battery", "setpoint", "stored") | own("grid", "telemetry"),
            own("battery", "telemetry", "ack", "status"),
        ),
        ("gateway.ann", own("ann", "setpoint", "stored"), own("ann", "telemetry", "ack", "status")),
        ("customer.ann", {"prices/ann", "jobs/ann/receipt"}, {"jobs/ann"}),
        ("customer.bob", {"prices/bob", "jobs/bob/receipt"}, {"jobs/bob"}),
        ("feed", {"series/price/receipt"}, {"series/price"}),
        ("viewer", {"plan", "alarms", "controller/status"}, set()),
    ],
)
def test_each_party_has_its_own_topics_and_no_others(hub, role, reads, writes):
    with signed_in(hub, "controller") as (controller, arrived):
        # Messages keep their order, so once an allowed last one is in, no other is to come.
        with signed_in(hub, role) as (party, heard):
            for topic in [*TOPICS, *reads]:
                controller.publish(PREFIX + topic, b"{}")
            wait_until(lambda: len(arrived) == len(TOPICS) + len(reads), "the controller's own")
            wait_until(lambda: all(heard.count(topic) == 2 for topic in reads), "what it may read")
            arrived.clear()
            for topic in [*TOPICS, *writes]:
                party.publish(PREFIX + topic, b"{}")
            wait_until(
                lambda: all(arrived.count(each) == 2 for each in writes), "what it may write"
            )
        controller.publish(PREFIX + "end", b"{}")
        wait_until(lambda: "end" in arrived, "the end")
    assert set(heard) == reads
    assert set(arrived) - {"end"} == writes


@pytest.mark.slow
@pytest.mark.parametrize(("user", "password"), [(None, None), ("test.controller", "wrong")])
def test_without_a_password_there_is_no_way_in(hub, user, password):
    link = Link(
        Broker(LOOPBACK, hub[0].port, username=user, password=password), "stranger", [], print
    )
    link.start()
    assert "refused the connection" in wait_until(lambda: link.trouble, "the refusal")
    link.stop()


def test_a_client_that_takes_the_controllers_name_does_not_displace_it(hub):
    with (
        signed_in(hub, "controller", "test:controller") as (controller, arrived),
        ExitStack() as end,
    ):
        other = Client(CallbackAPIVersion.VERSION2, "test:controller")
        other.username_pw_set("test.feed", hub[1]["test.feed"])
        other.connect(LOOPBACK, hub[0].port)
        other.loop_start()
        end.callback(other.loop_stop)
        end.callback(other.disconnect)
        other.publish(PREFIX + "series/price", b"{}", qos=1)
        wait_until(lambda: arrived, "its message")
        assert controller.connections == 1


def test_secrets_are_private_and_kept_while_users_follow_the_site(tmp_path):
    (tmp_path / ".env").write_text("# Mine\nFEED_TOKEN=abc\n")
    first = hubkeeper("secrets", write_site(tmp_path, DEVICES, **SECTIONS), "--into", tmp_path)
    environment, users = (tmp_path / ".env").read_text(), pairs(tmp_path / "secrets/users", ":")
    devices = {"grid": DEVICES["grid"], "barn": DEVICES["house"]}
    site = write_site(tmp_path, devices, **SECTIONS)
    hubkeeper("secrets", site, "--into", tmp_path)
    later = pairs(tmp_path / "secrets/users", ":")

    assert environment.startswith("# Mine\nFEED_TOKEN=abc\n")
    assert (tmp_path / ".env").read_text() == environment
    assert later.keys() ^ users.keys() == {
        f"test.gateway.{n}" for n in ("barn", "house", "battery")
    }
    assert all(later[user] == users[user] for user in later.keys() & users.keys())
    assert len(set(users.values())) == len(users)
    assert not any(password in first.out + first.err for password in users.values())
    assert (tmp_path / "secrets/acl").read_text() == hubkeeper("acl", site).out
    for path in (tmp_path / ".env", *(tmp_path / "secrets").iterdir()):
        assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_device_with_topics_of_its_own_gets_just_those(tmp_path):
    mapped = {"mqtt": {"house": {"readings": {"power_kw": {"topic": "meters/house", "unit": "W"}}}}}
    result = hubkeeper("acl", write_site(tmp_path, DEVICES, **SECTIONS, connections=mapped))
    assert "user test.gateway.house\ntopic write meters/house\n\n" in result.out, result.err
    assert "topic read meters/house" in result.out.partition("user test.controller")[2]
