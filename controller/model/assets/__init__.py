"""Each kind of device as the planner sees it: its state, its equations and its commands."""

from typing import Any

from controller.model.assets.appliance import ApplianceAsset
from controller.model.assets.base import Asset
from controller.model.assets.building import BuildingAsset
from controller.model.assets.conduit import ConduitAsset
from controller.model.assets.converter import ConverterAsset
from controller.model.assets.customer import CustomerAsset
from controller.model.assets.flexible_load import FlexibleLoadAsset
from controller.model.assets.generator import EngineAsset
from controller.model.assets.grid import GridAsset
from controller.model.assets.load import LoadAsset
from controller.model.assets.market import MarketAsset
from controller.model.assets.renewable import RenewableAsset
from controller.model.assets.storage import StorageAsset
from controller.model.assets.vent import VentAsset
from controller.model.assets.zone import ZoneAsset
from controller.site.model import Site

ASSETS: dict[str, type[Asset[Any]]] = {
    "absorption_chiller": ConverterAsset,
    "appliance": ApplianceAsset,
    "boiler": ConverterAsset,
    "building": BuildingAsset,
    "chp": EngineAsset,
    "converter": ConverterAsset,
    "customer": CustomerAsset,
    "electric_chiller": ConverterAsset,
    "electric_heater": ConverterAsset,
    "flexible_load": FlexibleLoadAsset,
    "generator": EngineAsset,
    "grid": GridAsset,
    "heat_exchanger": ConduitAsset,
    "heat_pump": ConverterAsset,
    "load": LoadAsset,
    "market": MarketAsset,
    "pipe": ConduitAsset,
    "pv": RenewableAsset,
    "storage": StorageAsset,
    "vent": VentAsset,
    "weather": Asset,
    "wind": RenewableAsset,
    "zone": ZoneAsset,
}


def make_assets(site: Site) -> dict[str, Asset[Any]]:
    return {name: ASSETS[kind.kind](name, kind, site) for name, kind in site.devices.items()}
