"""PV and wind give what the weather offers, up to the cap that they are told."""

from devices.kinds.renewable import Photovoltaic, Wind
from simulator.plant.base import Physics


class RenewablePhysics(Physics[Photovoltaic | Wind]):
    def operate(self) -> None:
        source = self.kind
        if isinstance(source, Wind) and source.speed_m_s:
            self.readings["speed_m_s"] = speed_m_s = self.conditions["speed_m_s"]
            available_kw = source.capacity_kw * self._wind_share(source, speed_m_s)
        else:
            available_kw = min(self.conditions["available_kw"], source.capacity_kw)
        self.readings["available_kw"] = available_kw
        self.readings["power_kw"] = min(available_kw, self.told.get("power_kw", available_kw))

    def _wind_share(self, turbine: Wind, speed_m_s: float) -> float:
        if not turbine.cut_in_m_s < speed_m_s <= turbine.cut_out_m_s:
            return 0.0
        way = min((speed_m_s - turbine.cut_in_m_s) / (turbine.rated_m_s - turbine.cut_in_m_s), 1.0)
        # A real power curve is an S: slow off the mark, and rounded into its rating.
        return way if self.ideal else way * way * (3 - 2 * way)
