# A CCHP micro-grid with wind that bids in a day-ahead market, and shifts load of all three kinds.
# Units are in the keys' names, and prices are per kWh. After a change: hubkeeper check site.yaml
version: 1
id: market
timezone: Europe/Copenhagen
currency: DKK

horizon: {step_minutes: 60, until: end_of_day}
control: {gap: 0.0001}

# Each of the last 20 days is one scenario of prices and wind. history.csv has three weeks that the
# simulator made up, to try this on: hubkeeper plan site.yaml --series history.csv
uncertainty:
  source: past_days
  scenarios: 20
  expected_weight: 0.4
  risk_weight: 0.6    # on the CVaR: the mean cost of the worst tenth
  confidence: 0.9

# `typical` is the forecast until there is history, and what the simulator varies.
# A file given with --series has a `time` column, and one column for each of these names.
series:
  day_ahead_price:
    known_ahead: true
    published_at: "13:00"   # after the gate has closed
    typical: &price {"00:00": 0.26, "06:00": 0.42, "10:00": 0.36, "16:00": 0.48, "21:00": 0.32}
  real_time_price: {typical: *price, simulated_variation: 2}
  wind_speed_m_s: {typical: 6.5}
  load_kw:
    known_ahead: true   # an outside forecast
    typical: {"00:00": 70, "06:00": 110, "09:00": 95, "16:00": 140, "22:00": 85}
  heat_kw:
    known_ahead: true
    typical: {"00:00": 120, "05:00": 190, "10:00": 110, "17:00": 160, "22:00": 110}
  cooling_kw:
    known_ahead: true
    typical: {"00:00": 10, "09:00": 40, "19:00": 15}

devices:
  # All that flows is billed at the real-time price; a position swaps that for the day-ahead one.
  grid: {kind: grid, import_price: real_time_price, export_price: real_time_price}
  market:
    kind: market
    day_ahead_price: day_ahead_price
    real_time_price: real_time_price
    position_limit_kw: 200
    real_time_limit_kw: 200
    gate_closure: "12:00"
    physical_only: false    # true forbids buying ahead only to sell back, and the reverse

  turbine:
    kind: chp
    capacity_kw: 200
    minimum_kw: 30
    electric_efficiency: 0.35
    loss_fraction: 0.10
    recovery_efficiency: 0.75
    ramp_kw_per_hour: 60
    minimum_uptime_hours: 2
    minimum_downtime_hours: 2
    fuel_price: 3.14          # per cubic metre
    fuel_kwh_per_unit: 9.7
  wind:
    kind: wind
    capacity_kw: 80
    speed_m_s: wind_speed_m_s
    cut_in_m_s: 3
    rated_m_s: 13.1
    cut_out_m_s: 27
    curtailable: true
  boiler: {kind: boiler, capacity_kw: 500, efficiency: 0.8, fuel_price: 3.14, fuel_kwh_per_unit: 9.7}
  electric_chiller: {kind: electric_chiller, capacity_kw: 560, cop: 4}
  absorption_chiller: {kind: absorption_chiller, capacity_kw: 224, cop: 0.7}
  exchanger: {kind: heat_exchanger, efficiency: 0.9}
  vent: {kind: vent, capacity_kw: 400}
  battery:
    kind: storage
    capacity_kwh: 180
    minimum_kwh: 40
    initial_kwh: 100
    end_kwh: 100
    charge_kw: 40
    discharge_kw: 40
  tank:
    kind: storage
    carrier: heat
    capacity_kwh: 450
    minimum_kwh: 100
    initial_kwh: 250
    end_kwh: 250
    charge_kw: 100
    discharge_kw: 100
    charge_efficiency: 0.9
    discharge_efficiency: 0.9

  power:
    kind: load
    power_kw: load_kw
    shifting: {down_fraction: 0.2, up_fraction: 0.2, compensation_price: 0}
    shedding: {priority: 1, fraction: 0.5}    # only when there is no other way, as in an outage
  heating:
    kind: load
    carrier: heat
    power_kw: heat_kw
    shifting: {down_fraction: 0.2, up_fraction: 0.2, compensation_price: 0}
  cooling:
    kind: load
    carrier: cooling
    power_kw: cooling_kw
    shifting: {down_fraction: 0.2, up_fraction: 0.2, compensation_price: 0}

simulation: {history_days: 21}

mqtt:
  broker: mqtt://127.0.0.1:1883
