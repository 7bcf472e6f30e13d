"""Statements for a period, from the site's history."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from controller.billing.ledger import Ledger
from controller.billing.settlement import settle
from controller.billing.statement import Settlement
from controller.history.store import History
from controller.series.files import read_for_site, read_named_files
from controller.series.samples import NO_SAMPLES
from controller.site.checks.base import suggestion
from controller.site.model import Site
from devices.errors import InputError
from devices.instants import DAY_S
from hubkeeper.times import parse_time

_LONGEST_DAYS = 732


def read_ledger(site: Site, start: str, end: str, series: Path | None) -> Ledger:
    """Prices are as the service heard them; a file given now corrects those."""
    timeline, database = site.timeline, site.directory / site.history.file
    start_s, end_s = parse_time(site, "--from", start), parse_time(site, "--to", end)
    for flag, time_s in (("--from", start_s), ("--to", end_s)):
        if timeline.start_of(timeline.step_of(time_s)) != time_s:
            raise InputError(
                f"{flag} must be the start of a {site.horizon.step_minutes}-minute step"
            )
    if not 0 < end_s - start_s <= _LONGEST_DAYS * DAY_S:
        raise InputError(f"--to must be after --from, by at most {_LONGEST_DAYS} days")
    if not database.is_file():
        raise InputError(f"{database} does not exist; `hubkeeper run` records the meters in it")
    with closing(History(database)) as history:
        ledger = Ledger.read(history, site, start_s, end_s)
    if ledger.is_empty:
        raise InputError(f"{database} has no readings from {start} to {end}")
    if end_s > time.time() and not ledger.is_read_to_the_end:
        raise InputError(f"--to {end} is in the future, and what has not happened cannot be billed")
    for name, samples in read_named_files(site).columns.items():
        ledger.series[name] = samples.overlaid(ledger.series.get(name, NO_SAMPLES))
    for name, samples in read_for_site(site, series).columns.items() if series else ():
        ledger.series[name] = ledger.series.get(name, NO_SAMPLES).overlaid(samples)
    return ledger


def settle_for(ledger: Ledger, parties: Sequence[str]) -> Settlement:
    """With no parties, everyone's statements."""
    settlement = settle(ledger)
    known = [statement.party for statement in settlement.statements]
    for party in parties:
        if party not in known:
            raise InputError(f"--party {party}: there is no such party{suggestion(party, known)}")
    chosen = [each for each in settlement.statements if each.party in (parties or known)]
    return replace(settlement, statements=chosen)
