"""Who may see the page, and what `/healthz` says."""

import socket
import threading
from contextlib import contextmanager

import pytest
import requests

from controller.service import service as service_module
from controller.service.clock import SimulatedClock
from controller.service.service import Service
from controller.web.live import LivePage
from controller.web.task import WebTask
from devices.errors import InputError
from devices.mqtt import Broker
from tests.support.commands import hubkeeper
from tests.support.servers import LOOPBACK, wait_until
from tests.support.sites import make_site, write_site
from tests.support.wire import serving

DEVICES = {"grid": {"kind": "grid", "import_price": 0.3}, "house": {"kind": "load", "power_kw": 1}}
TOKEN = "pässword:of-some-length"


def task_for(directory, **web):
    site = make_site(DEVICES, directory, web=web)
    return WebTask(Service(site, Broker(LOOPBACK), SimulatedClock(site), []))


@contextmanager
def page_at(directory, **web):
    task, stop = task_for(directory, **web), threading.Event()
    task.prepare()
    thread = threading.Thread(target=task.run, args=(stop,))
    thread.start()
    try:
        yield task.url
    finally:
        stop.set()
        thread.join()


def status(url, method="GET", **options):
    return requests.request(method, url, timeout=30, **options).status_code


def test_by_default_it_is_read_only_and_for_this_machine_alone(tmp_path):
    with page_at(tmp_path) as url, page_at(tmp_path) as second:
        assert url.startswith(f"http://{LOOPBACK}:") and second != url
        assert "Waits for the first plan." in requests.get(url, timeout=30).text
        assert status(url, headers={"Host": "localhost:1"}) == 200
        assert status(url, headers={"Host": "example.org"}) == 403
        assert status(url, "POST") == 501 and status(f"{url}static/render.py") == 404
        tag = requests.get(f"{url}static/page.js", timeout=30).headers["ETag"]
        assert status(f"{url}static/page.js", headers={"If-None-Match": tag}) == 304


def test_the_services_own_alarms_come_before_those_of_devices(tmp_path):
    service = task_for(tmp_path).service
    service.state_troubles("stale", {"grid": "The meter is silent."})
    service.state_troubles("broker", {"broker": "The broker is gone."})
    assert LivePage(service).page().alarms[0].message == "The broker is gone."


def test_a_token_guards_all_but_healthz(tmp_path, monkeypatch):
    monkeypatch.setenv("WEB_TOKEN", TOKEN)
    with page_at(tmp_path, token_env="WEB_TOKEN") as url:
        assert status(url) == status(f"{url}static/page.css") == 401
        assert status(url, auth=("me", "wrong")) == 401
        assert status(url, auth=(b"me", TOKEN.encode())) == 200
        assert status(url, headers={"Authorization": f"Bearer {TOKEN}".encode()}) == 200
        assert status(f"{url}healthz") == 200


def test_settings_that_cannot_work_keep_the_service_from_starting(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="needs a token_env"):
        make_site(DEVICES, web={"host": "0.0.0.0"})
    with pytest.raises(InputError, match="WEB_TOKEN, which is not set"):
        task_for(tmp_path, token_env="WEB_TOKEN").prepare()
    monkeypatch.setenv("WEB_TOKEN", "short")
    with pytest.raises(InputError, match="needs 12 characters"):
        task_for(tmp_path, token_env="WEB_TOKEN").prepare()
    with socket.create_server((LOOPBACK, 0)) as taken, pytest.raises(InputError, match="in use"):
        task_for(tmp_path, port=taken.getsockname()[1]).prepare()


def test_healthz_fails_while_the_loop_is_stuck(tmp_path, mosquitto, monkeypatch):
    with serving(make_site(DEVICES, tmp_path), mosquitto.url) as service:
        (url,) = (f"{s.url}healthz" for s in service.tasks if isinstance(s, WebTask))
        assert status(url) == 200
        monkeypatch.setattr(service_module, "_STALL_S", 1.0)
        with service.lock:
            wait_until(lambda: status(url) == 503, "the stall to show")
            assert "no message has been looked at" in requests.get(url, timeout=30).text
        wait_until(lambda: status(url) == 200, "the loop to turn again")


@pytest.mark.parametrize("target", ["absent/report.html", ".", "site.yaml"])
def test_a_report_that_cannot_be_written_is_refused_before_the_work(tmp_path, target):
    site = write_site(tmp_path, DEVICES)
    result = hubkeeper("backtest", site, "--report", tmp_path / target)
    assert (result.code, result.out) == (2, "") and "--report" in result.err
