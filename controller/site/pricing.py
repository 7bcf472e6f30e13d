"""The `pricing` section."""

from devices.fields import Section


class PricingSettings(Section):
    """The `pricing` section."""
