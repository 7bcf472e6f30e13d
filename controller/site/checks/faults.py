"""The simulator's file of faults fits the site."""

from collections.abc import Iterator

from controller.site.checks.base import Fault
from controller.site.faults import read_faults
from controller.site.model import Site
from devices.errors import InputError


def faults_file_fits(site: Site) -> Iterator[Fault]:
    try:
        read_faults(site)
    except InputError as error:
        yield ("simulation", "faults_file"), str(error)


CHECKS = (faults_file_fits,)
