"""TLS on real Mosquitto, and secrets that stay out of everything that is written."""

import subprocess

import pytest
import trustme

from controller.site.services import MqttSettings
from devices.mqtt import Link
from hubkeeper.demonstration import free_port
from tests.support.commands import hubkeeper, running
from tests.support.deployed import deployed_mosquitto, pairs
from tests.support.live import DEVICES, SECTIONS, alarm, step
from tests.support.servers import LOOPBACK, wait_until
from tests.support.sites import write_site
from tests.support.wire import Tap

SECRET = "s3cret-that-must-not-show"
PASSWORD = {"username": "test.controller", "password_env": "MQTT_PASSWORD"}
TRUSTING = {"ca_file": "authority.pem"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, authority, other = tmp_path_factory.mktemp("tls"), trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "authority.pem")
    other.cert_pem.write_to_path(folder / "other.pem")
    for name, issuer, subject in (
        ("broker", authority, LOOPBACK),
        ("misnamed", authority, "elsewhere.invalid"),
        ("controller", authority, "test.controller"),
        ("forged", other, "test.controller"),
    ):
        issued = issuer.issue_cert(subject, common_name=subject)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    hubkeeper("secrets", write_site(folder, DEVICES, **SECTIONS), "--into", folder)
    return folder


@pytest.fixture(scope="module")
def urls(folder):
    """A listener for passwords, one for certificates, and one with another host's certificate."""
    ports, more = {name: free_port() for name in ("password", "certificate", "misnamed")}, ""
    for name, port in ports.items():
        files = folder / ("misnamed" if name == "misnamed" else "broker")
        more += f"listener {port} {LOOPBACK}\ncertfile {files}.pem\nkeyfile {files}.key\n"
        if name == "certificate":
            more += f"cafile {folder}/authority.pem\n"
            more += "require_certificate true\nuse_identity_as_username true\n"
    with deployed_mosquitto(folder, more):
        yield {name: f"mqtts://{LOOPBACK}:{port}" for name, port in ports.items()}


def certificate(name):
    return {"certificate_file": f"{name}.pem", "key_file": f"{name}.key"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("listener", "settings", "trouble"),
    [
        ("password", TRUSTING | PASSWORD, None),
        ("certificate", TRUSTING | certificate("controller"), None),
        ("password", {"ca_file": "other.pem"} | PASSWORD, "not trusted"),
        ("password", PASSWORD, "not trusted"),
        ("misnamed", TRUSTING | PASSWORD, "not trusted"),
        ("password", TRUSTING, "refused the connection"),
        ("certificate", TRUSTING | PASSWORD, "The broker at"),
        ("certificate", TRUSTING | certificate("forged"), "The broker at"),
    ],
)
def test_both_ends_must_prove_who_they_are(folder, urls, monkeypatch, listener, settings, trouble):
    monkeypatch.setenv("MQTT_PASSWORD", pairs(folder / ".env", "=")["MQTT_PASSWORD"])
    broker, heard = MqttSettings(broker=urls[listener], **settings).resolve(folder), []
    link = Link(broker, "client", ["hubkeeper/v1/test/plan"], heard.append)
    link.start()
    try:
        wait_until(lambda: link.trouble or link.ready.is_set(), "an answer")
        if trouble:
            assert trouble in link.trouble
        else:
            assert link.publish("hubkeeper/v1/test/plan", b"{}")
            wait_until(lambda: heard, "the message to come back")
    finally:
        link.stop()
    assert link.connections == (trouble is None)


@pytest.mark.parametrize(
    "sections",
    [
        {"mqtt": {"password": SECRET}},
        {"mqtt": {"password_env": SECRET}},
        {"mqtt": {"broker": f"mqtt://me:{SECRET}@{LOOPBACK}"}},
        {"mqtt": {"broker": f"mqtt://{LOOPBACK}:port?password={SECRET}"}},
        {"mqtt": f"mqtt://me:{SECRET}@{LOOPBACK}"},
        {"influxdb": {"url": f"http://me:{SECRET}@{LOOPBACK}"}},
        {"influxdb": {"url": f"http://{LOOPBACK}?p={SECRET}"}},
        {"influxdb": {"url": f"http://{LOOPBACK}", "token": SECRET}},
        {"influxdb": {"url": f"http://{LOOPBACK}", "token_env": [SECRET]}},
    ],
)
def test_a_secret_in_the_site_file_is_refused_and_not_repeated(tmp_path, sections):
    result = hubkeeper("check", write_site(tmp_path, DEVICES, **SECTIONS, **sections))
    assert result.code == 2
    assert SECRET[:12] not in result.out + result.err


def test_no_secret_reaches_the_log_the_history_or_the_broker(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    sections = {
        "mqtt": {"broker": mosquitto.url, "username": "me", "password_env": "SECRET"},
        "influxdb": {"url": f"http://{LOOPBACK}:{mosquitto.port}", "token_env": "SECRET"},
    }
    site = write_site(tmp_path, DEVICES, **SECTIONS, **sections)
    with (
        Tap(mosquitto.url) as tap,
        running("run", site, "--simulated-clock", stderr=subprocess.STDOUT) as controller,
    ):
        tap.wait("controller/status")
        step(tap, 0)
        alarm(tap, "influxdb")
        controller.terminate()
        log = controller.communicate()[0]
    assert "InfluxDB" in log
    assert SECRET not in log + str(tap.seen)
    assert not any(SECRET.encode() in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())
