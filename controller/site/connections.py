"""The `connections` section."""

from devices.fields import Section


class ConnectionSettings(Section):
    """The `connections` section."""
