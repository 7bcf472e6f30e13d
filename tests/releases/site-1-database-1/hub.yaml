id: test
timezone: UTC
devices:
  grid:
    kind: grid
    import_price: &id001
      00:00: 0.5
      10:00: 0.1
      12:00: 0.02
      15:00: 0.2
    peak_price_per_kw: 5
  market:
    kind: market
    day_ahead_price: 0.1
    real_time_price: *id001
    position_limit_kw: 20
    real_time_limit_kw: 200
    gate_closure: 11:00
    lead_minutes: 90
  battery:
    kind: storage
    capacity_kwh: 100
    charge_kw: 20
    discharge_kw: 20
    setpoint: follow
  house:
    kind: load
    power_kw: 10
    shifting:
      down_fraction: 0.5
      up_fraction: 0.5
      compensation_price: 0
  washer:
    kind: appliance
    capacity_kw: 2
  engine:
    kind: generator
    capacity_kw: 20
    minimum_kw: 5
    fuel_price: 0.1
    electric_efficiency: 0.3
    minimum_uptime_hours: 4
horizon:
  hours: 14
