"""A weather station has no equations: it only feeds the forecasts."""

from controller.assets.base import Asset

ASSET = Asset
