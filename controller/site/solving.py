"""The `solving` section."""

from devices.fields import Section


class SolvingSettings(Section):
    """How a two-stage problem is posed and solved."""
