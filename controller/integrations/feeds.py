"""Series that are fetched over HTTP."""

import json
import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from string import Template
from urllib.parse import quote, urlsplit

import requests
from urllib3.exceptions import HTTPError

from controller.integrations.weather import FIELDS, weather_series
from controller.series.ambiguity import as_site_key
from controller.series.files import check_plausible, wanted_series
from controller.series.reader import Request, read_series
from controller.series.samples import Samples
from controller.site.connections import Polled, SeriesFeed
from controller.site.model import Site
from controller.site.services import secret
from devices.errors import HubkeeperError
from devices.instants import DAY_S

_log = logging.getLogger(__name__)

_LARGEST_REPLY_BYTES = 8_000_000


class FeedError(HubkeeperError):
    def __init__(self, text: str, retry_after_s: float = 0.0) -> None:
        super().__init__(text)
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class Feed:
    name: str
    settings: Polled
    fetch: Callable[[float], dict[str, Samples]]
    """Gives the series at a time, or raises a `HubkeeperError` that holds no secret."""

    @property
    def key(self) -> str:
        """Its place under `connections`."""
        return f"feeds.{self.name}" if isinstance(self.settings, SeriesFeed) else "weather"


def make_feeds(site: Site) -> list[Feed]:
    connections, feeds = site.connections, []
    for name, settings in connections.feeds.items():
        feeds.append(Feed(name, settings, partial(_fetch_series, site, name, settings)))
    if connections.weather:
        feeds.append(Feed("the weather", connections.weather, partial(_fetch_weather, site)))
    for feed in feeds:
        secret(feed.settings.token_env)
    return feeds


def _fetch_series(site: Site, name: str, settings: SeriesFeed, now_s: float) -> dict[str, Samples]:
    query = {}
    if settings.template == "energinet":
        query = {"filter": json.dumps({"PriceArea": [settings.area]}), "limit": "0"}
        query["start"] = _date(site, now_s - DAY_S)
    wanted = [wanted_series(site, name, settings.header(site.currency))]
    request = Request(wanted, settings.file_format(), site.timeline.zone, as_site_key)
    return _checked(site, _read(site, settings, query, request, now_s), now_s)


def _fetch_weather(site: Site, now_s: float) -> dict[str, Samples]:
    assert site.location and site.connections.weather, "checked when the site is loaded"
    query = {
        "latitude": str(site.location.latitude_deg),
        "longitude": str(site.location.longitude_deg),
        "hourly": ",".join(str(field.header) for field in FIELDS),
        "timezone": "GMT",
        "past_days": "1",
        "forecast_days": str(math.ceil(site.horizon.hours / 24) + 2),
    }
    fields = _read(site, site.connections.weather, query, Request(FIELDS), now_s)
    return _checked(site, weather_series(site, fields), now_s)


def _checked(site: Site, series: dict[str, Samples], now_s: float) -> dict[str, Samples]:
    for name, samples in series.items():
        if not len(samples.between(now_s, math.inf)):
            raise FeedError(f"the reply has no values of {name} from now on")
        check_plausible(site, name, samples, "the reply")
    return series


def _date(site: Site, time_s: float) -> str:
    return site.timeline.local_text(time_s, "%Y-%m-%d")


def _read(
    site: Site, settings: Polled, query: Mapping[str, str], request: Request, now_s: float
) -> dict[str, Samples]:
    token, template = secret(settings.token_env) or "", Template(settings.url)
    dates = {"start": _date(site, now_s - DAY_S), "end": _date(site, now_s + 3 * DAY_S)}
    url = template.substitute(dates, token=quote(token, safe=""))
    is_bearer = token and "token" not in template.get_identifiers()
    try:
        content = _download(url, query, token if is_bearer else "", settings.timeout_s)
        file = read_series(content, "the reply", request)
    except HubkeeperError as error:
        if token and token in str(error):  # Some servers quote the request in their reply.
            raise FeedError(str(error).replace(token, "***")) from None
        raise
    for note in file.notes:
        _warn_once(urlsplit(url).hostname, note.replace(token, "***") if token else note)
    return file.columns


@lru_cache(maxsize=256)
def _warn_once(host: str | None, note: str) -> None:
    _log.warning("%s: %s", host, note)


def _download(url: str, query: Mapping[str, str], bearer: str, timeout_s: float) -> bytes:
    """Errors name the host alone, since the rest of the address may hold a secret."""
    host, deadline, content = urlsplit(url).hostname, time.monotonic() + timeout_s, bytearray()

    def sign(request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Given as a plain header, the token would lose to a login in `~/.netrc`."""
        if bearer:
            request.headers["Authorization"] = f"Bearer {bearer}".encode().decode("latin-1")
        return request

    try:
        with requests.get(url, query, auth=sign, timeout=timeout_s, stream=True) as reply:
            if reply.status_code != 200:
                wait = reply.headers.get("Retry-After", "")
                wait_s = min(float(wait), DAY_S) if wait.isdecimal() else 0.0
                raise FeedError(f"{host} answered with the status {reply.status_code}", wait_s)
            # The timeout is for each read, so a reply that trickles in needs a deadline too.
            while chunk := reply.raw.read1(65536, decode_content=True):
                content += chunk
                if len(content) > _LARGEST_REPLY_BYTES:
                    raise FeedError(f"{host} sent over {_LARGEST_REPLY_BYTES // 10**6} MB")
                if time.monotonic() > deadline:
                    raise requests.Timeout
    except requests.exceptions.SSLError:
        raise FeedError(f"{host} failed the TLS handshake; check its certificate") from None
    except (requests.RequestException, HTTPError):
        is_late = time.monotonic() > deadline
        cause = f"gave no whole reply in {timeout_s:g} s" if is_late else "cannot be reached"
        raise FeedError(f"{host} {cause}") from None
    return bytes(content)
