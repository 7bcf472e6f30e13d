"""The `web` section."""

from devices.fields import Section


class WebSettings(Section):
    """The `web` section."""
