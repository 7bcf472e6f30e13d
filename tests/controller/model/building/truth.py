"""A building's nonlinear hourly equations, written apart from the product's, and a general solver
for its least bill."""

import numpy as np
from scipy.optimize import minimize

AIR, DENSITY = 1.005, 1.29


def replay(building, value, coil_c, flows_kg_s):
    """`value` gives a profile by hour, and `flows_kg_s` is (zone, hour).

    Returns temperatures and CO₂ as (zone, hour), and the power.
    """
    zones, back = list(building.zones.values()), building.return_air_fraction

    def each(key):
        return np.array([getattr(zone, key) for zone in zones], float)

    def hourly(key):
        return np.array([value(getattr(zone, key)) for zone in zones]).T

    outdoor_c, sun = value(building.outdoor_c), value(building.irradiance_w_m2) / 1000
    daylight_lux = np.outer(value(building.illuminance_lux), each("daylight_factor"))
    lamp_kw = each("lamp_kw_per_lux") * np.maximum(hourly("required_lux") - daylight_lux, 0)
    people, plug_kw, count = hourly("people"), hourly("plug_kw"), each("count")
    gains_kw = (
        np.outer(sun, each("window_m2") * each("solar_gain")) + each("lamp_heat_fraction") * lamp_kw
    )
    gains_kw += each("plug_heat_fraction") * plug_kw + each("person_heat_kw") * people
    breath = people * each("person_co2_l_per_min") / 60_000 * DENSITY * 1e6
    capacity, loss, air = (
        each("capacity_kwh_per_k"),
        each("loss_kw_per_k"),
        each("volume_m3") * DENSITY / 3600,
    )
    now_c, now_ppm, rows = each("initial_c"), each("initial_co2_ppm"), []
    for t, flow in enumerate(np.transpose(flows_kg_s)):
        pulled_kw = capacity * now_c + loss * outdoor_c[t] + gains_kw[t] + AIR * flow * coil_c[t]
        now_c = pulled_kw / (capacity + loss + AIR * flow)
        total = count @ flow
        mixing = np.diag(air + flow) - back * np.outer(flow, count * flow) / total
        fresh = flow * (1 - back) * building.outdoor_co2_ppm
        now_ppm = np.linalg.solve(mixing, air * now_ppm + breath[t] + fresh)
        mixed_c = back * (count * flow) @ now_c / total + (1 - back) * outdoor_c[t]
        power_kw = AIR * total * max(mixed_c - coil_c[t], 0) / building.cop
        power_kw += np.dot(building.fan_kw, [1, total, total**2]) + count @ (
            lamp_kw[t] + plug_kw[t]
        )
        rows.append((now_c, now_ppm, power_kw - building.pv_m2 * building.pv_efficiency * sun[t]))
    return tuple(np.array(column).T for column in zip(*rows, strict=True))


def least_bill(building, value, prices, start):
    """By SLSQP over the coil's temperatures and the flows, from `start` as (1 + zone, hour)."""
    zones, cache = list(building.zones.values()), {}
    profiles = {}

    def remembered(profile):
        return (
            profiles.setdefault(profile, value(profile))
            if profile not in profiles
            else profiles[profile]
        )

    def outcome(x):
        if x.tobytes() not in cache:
            settings = x.reshape(start.shape)
            cache[x.tobytes()] = replay(building, remembered, settings[0], settings[1:])
        return cache[x.tobytes()]

    low_c, high_c = (
        np.array([value(getattr(z, key)) for z in zones]) for key in ("minimum_c", "maximum_c")
    )
    most_ppm = np.array([[zone.maximum_co2_ppm] for zone in zones])

    def room(x):
        temperatures_c, co2_ppm, _ = outcome(x)
        return np.ravel(
            [temperatures_c - low_c, high_c - temperatures_c, (most_ppm - co2_ppm) / 100]
        )

    ends = [(building.minimum_coil_c, building.maximum_coil_c)]
    ends += [(zone.minimum_air_flow_kg_s, zone.maximum_air_flow_kg_s) for zone in zones]
    found = minimize(
        lambda x: prices @ outcome(x)[2],
        start.ravel(),
        method="SLSQP",
        bounds=np.repeat(ends, start.shape[1], axis=0),
        constraints={"type": "ineq", "fun": room},
        options={"maxiter": 80, "ftol": 1e-5},
    )
    assert room(found.x).min() > -1e-3
    return found.fun
