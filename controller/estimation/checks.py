"""Checks of what the site file says about learning."""

from collections.abc import Iterator

from controller.site.checks.base import Check, Fault, suggestion
from controller.site.model import Site
from devices.capabilities import IsLearned


def _pins_name_what_is_learned(site: Site) -> Iterator[Fault]:
    for name, device in site.devices_of(IsLearned).items():
        if device.pinned == "all" or not device.pinned:
            continue
        from controller.estimation.fits import learned_keys
        from controller.estimation.learned import names_key

        keys = learned_keys(site, name)
        for pin in (pin for pin in device.pinned if not any(names_key(pin, key) for key in keys)):
            mend = suggestion(pin, keys) or f"; choose from {', '.join(keys[:12])}"
            yield ("devices", name, "pinned"), f"{pin!r} is nothing that is learned of it{mend}"


CHECKS: tuple[Check, ...] = (_pins_name_what_is_learned,)
