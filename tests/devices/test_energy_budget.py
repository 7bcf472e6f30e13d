"""Peak control within a metering interval, on equipment that lags."""

import pytest

from tests.support.followers import TICKS_PER_S, Bus, Device, battery

INTERVAL_S, LEVEL_KW = 900, 10


def interval_with(load_kw, count=1, meter_s=1.0, **keys):
    """The meter in each tick, and the energy that the batteries gave. They rest unless needed."""
    command = {"minimum_kw": 0, "maximum_kw": 0, "ceiling_kw": LEVEL_KW, "interval_s": INTERVAL_S}
    devices = [
        Device(
            battery(30),
            command | {"marginal_price": n + 1} | keys,
            dead_s=8,
            ramp_s=2,
            reads_meter=n > 0,
        )
        for n in range(count)
    ]
    bus = Bus(devices, meter_s)
    meter_kw = bus.run(INTERVAL_S, load_kw)
    return meter_kw, [sum(each) / TICKS_PER_S / 3600 for each in zip(*bus.powers_kw, strict=True)]


def mean(values):
    return sum(values) / len(values)


def test_a_short_spike_costs_nothing():
    meter_kw, given_kwh = interval_with(lambda s: 16 if 600 <= s < 660 else 5)
    assert given_kwh == [0] and max(meter_kw) == 16 and mean(meter_kw) < LEVEL_KW


@pytest.mark.parametrize("meter_s", [1, 10])
@pytest.mark.parametrize(("before_kw", "start_s"), [(5, 300), (10, 30), (10, 700)])
def test_a_long_one_is_caught_and_its_lag_is_made_up(before_kw, start_s, meter_s):
    meter_kw, _ = interval_with(lambda s: 25 if s >= start_s else before_kw, meter_s=meter_s)
    assert 0.96 * LEVEL_KW <= mean(meter_kw) <= 1.005 * LEVEL_KW


def test_a_gateway_that_ignores_the_interval_would_miss_that():
    meter_kw, _ = interval_with(lambda s: 25 if s >= 700 else 10, interval_s=None)
    assert mean(meter_kw) > 1.01 * LEVEL_KW


def test_what_is_left_over_never_lifts_the_connections_limit():
    meter_kw, _ = interval_with(lambda s: 25 if s >= 700 else 1, limit_kw=14)
    assert meter_kw[-100 * TICKS_PER_S :] == pytest.approx([14] * 100 * TICKS_PER_S, abs=0.2)


def test_the_cheaper_store_gives_although_each_keeps_its_own_account():
    meter_kw, (cheap_kwh, dear_kwh) = interval_with(lambda s: 25 if s >= 300 else 5, 2, meter_s=5)
    assert mean(meter_kw) <= 1.005 * LEVEL_KW and dear_kwh < 0.02 * cheap_kwh
