"""The `community` section."""

from devices.fields import Section


class CommunitySettings(Section):
    """The `community` section."""
