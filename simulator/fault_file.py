"""The file of faults that the simulator injects: a YAML list, with one entry for each fault."""

from collections.abc import Iterator
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from controller.site.checks.base import Fault, suggestion
from controller.site.document import read_document
from controller.site.model import Site
from devices.capabilities import HasTariff
from devices.errors import InputError
from devices.fields import Fraction, Identifier, NonNegative, Number, Positive, Section

SensorFault = Literal["silent", "stuck", "noisy", "wrong_unit"]
DeviceFault = Literal["trip", "ignores_commands", "outage", "import_limit", "export_limit"]
MessageFault = Literal["delayed", "repeated", "lost"]


class InjectedFault(Section):
    """One entry of the file."""

    fault: Literal[SensorFault, DeviceFault, MessageFault]
    """What goes wrong."""
    device: Identifier
    """The device that it strikes."""
    after_hours: NonNegative = 0.0
    """When it begins, from the start of the simulation."""
    hours: Positive | None = None
    """How long it lasts. To the end if absent."""
    reading: str | None = None
    """The one reading that a sensor fault strikes. All of them if absent."""
    noise: Fraction = 0.2
    """For `noisy`: the standard deviation, as a share of the value."""
    factor: Number = 1000.0
    """For `wrong_unit`: what the readings are multiplied by; -1 reverses their sign."""
    limit_kw: NonNegative = 0.0
    """For `import_limit` and `export_limit`: what the network's operator lowers it to."""
    delay_minutes: Positive = 20.0
    """For `delayed`: how late each message is."""
    share: Fraction = 1.0
    """For `delayed`, `repeated` and `lost`: the share of the messages that it strikes."""


def read_faults(site: Site) -> list[InjectedFault]:
    if site.simulation.faults_file is None:
        return []
    path = site.directory / site.simulation.faults_file
    document = read_document(path)
    if not isinstance(document.data, list | None):
        raise InputError(f"{path}: write a list, as in `- {{fault: silent, device: battery}}`")
    try:
        faults = TypeAdapter(list[InjectedFault]).validate_python(document.data or [])
    except ValidationError as error:
        first = error.errors()[0]
        index, *keys = map(str, first["loc"])
        advice = ": ".join([*keys, first["msg"].removeprefix("Value error, ")])
        raise InputError(f"{path}: fault {int(index) + 1}: {advice}") from None
    for number, fault in enumerate(faults, start=1):
        if misfit := why_impossible(fault, site):
            raise InputError(f"{path}: fault {number}: {misfit}")
    return faults


def why_impossible(fault: InjectedFault, site: Site) -> str | None:
    name, kind = fault.device, site.devices.get(fault.device)
    if kind is None:
        return f"there is no device {name!r}{suggestion(name, site.devices)}"
    if not kind.readings():
        return f"{name} has no gateway"
    if fault.reading is not None and fault.reading not in kind.readings():
        return f"{name} has no reading {fault.reading!r}; it has {', '.join(kind.readings())}"
    if fault.fault in ("outage", "import_limit", "export_limit") and not isinstance(
        kind, HasTariff
    ):
        return f"{name} is not a grid connection" + "; use `trip`" * (fault.fault == "outage")
    is_plant = kind.ports() and not (kind.is_consumer or isinstance(kind, HasTariff))
    if fault.fault == "trip" and not is_plant:
        return f"a {kind.kind} cannot trip"
    if fault.fault == "ignores_commands" and not kind.limits():
        return f"{name} takes no commands"
    return None


def faults_file_fits(site: Site) -> Iterator[Fault]:
    try:
        read_faults(site)
    except InputError as error:
        yield ("simulation", "faults_file"), str(error)
