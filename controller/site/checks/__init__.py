"""Checks that span several parts of a site. Each module here lists its own in `CHECKS`."""

from controller.site.checks.base import Fault
from controller.site.model import Site
from devices.discovery import offered_in


def find_faults(site: Site) -> list[Fault]:
    checks = (check for listed in offered_in(__name__, "CHECKS") for check in listed)
    return [fault for check in checks for fault in check(site)]
