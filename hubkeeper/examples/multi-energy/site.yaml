# A campus with power, heat and cooling, and every kind of plant.
# Units are in the keys' names, and prices are per kWh. After a change: hubkeeper check site.yaml
version: 1
id: campus
timezone: Europe/Berlin
currency: EUR
location: {latitude_deg: 50.1, longitude_deg: 8.7}

horizon: {step_minutes: 60, hours: 24}
control:
  mode: live          # `shadow` plans and logs, but commands nothing
  gap: 0.005          # stop within 0.5 % of the best plan
  deadline_s: 60
uncertainty: {scenarios: 5}

# Everything that changes with time. `typical` is the forecast until there is history, and what
# the simulator varies. A series that is not known ahead is forecast from its meter's readings.
series:
  spot_price:
    known_ahead: true     # sent to series/spot_price, or read from a `file`
    published_at: "13:00"
    typical: {"00:00": 0.06, "06:00": 0.12, "10:00": 0.07, "16:00": 0.17, "21:00": 0.09}
  outdoor_c:
    typical: {"00:00": 7, "04:00": 6, "08:00": 9, "11:00": 13, "14:00": 15, "18:00": 12, "21:00": 9}
  wind_m_s: {typical: 6}
  pv_kw: {}               # the course of the sun stands in for `typical`
  power_demand_kw:
    typical:
      - days: weekdays
        hours: {"00:00": 110, "06:00": 170, "08:00": 260, "17:00": 210, "21:00": 130}
      - hours: {"00:00": 105, "08:00": 150, "21:00": 115}
  heat_demand_kw:
    typical: {"00:00": 90, "05:00": 230, "09:00": 150, "17:00": 200, "22:00": 110}
  cooling_demand_kw:
    typical: {"00:00": 35, "08:00": 80, "18:00": 45}

devices:
  grid:
    kind: grid
    # The spot price, plus a network fee that is higher by day.
    import_price: {series: spot_price, plus: {"07:00": 0.11, "22:00": 0.05}}
    export_price: {series: spot_price, plus: -0.01}
    import_limit_kw: 500
    export_limit_kw: 250
    peak_price_per_kw: 9      # on each month's highest hour
    expected_peak_kw: 100     # what every month reaches anyway

  weather: {kind: weather, temperature_c: outdoor_c}
  roof: {kind: pv, capacity_kw: 250, available_kw: pv_kw, curtailable: true}
  turbine: {kind: wind, capacity_kw: 80, speed_m_s: wind_m_s}

  chp:
    kind: chp
    capacity_kw: 150
    minimum_kw: 60
    electric_efficiency: 0.36
    loss_fraction: 0.08
    recovery_efficiency: 0.85
    fuel_price: 0.075
    ramp_kw_per_hour: 600
    start_cost: 6
    minimum_uptime_hours: 3
    minimum_downtime_hours: 2
    operation: optimised      # or follow_thermal
  standby:
    kind: generator
    capacity_kw: 100
    minimum_kw: 30
    electric_efficiency: 0.34
    fuel_price: 1.35          # per litre
    fuel_kwh_per_unit: 9.8
    start_cost: 4

  boiler: {kind: boiler, capacity_kw: 450, efficiency: 0.92, fuel_price: 0.075}
  heat_pump: {kind: heat_pump, capacity_kw: 120, cop: 3.0, source_c: outdoor_c}
  heater: {kind: electric_heater, capacity_kw: 60, efficiency: 0.99}
  chiller: {kind: electric_chiller, capacity_kw: 180, cop: 4.0}
  absorber: {kind: absorption_chiller, capacity_kw: 70, cop: 0.7}
  dry_cooler: {kind: vent, carrier: heat, capacity_kw: 220}

  battery:
    kind: storage
    capacity_kwh: 300
    minimum_kwh: 30
    charge_kw: 120
    discharge_kw: 120
    wear_price: 0.01
  heat_tank:
    kind: storage
    carrier: heat
    capacity_kwh: 600
    charge_kw: 200
    discharge_kw: 200
    charge_efficiency: 0.98
    discharge_efficiency: 0.98
    decay_per_hour: 0.004
  cold_tank:
    kind: storage
    carrier: cooling
    capacity_kwh: 200
    charge_kw: 60
    discharge_kw: 60
    decay_per_hour: 0.005

  heat_main: {kind: pipe, loss_fraction: 0.03, standing_loss_kw: 2}
  substation: {kind: heat_exchanger, efficiency: 0.97, carries: [heating]}

  buildings: {kind: load, power_kw: power_demand_kw}
  heating: {kind: load, carrier: heat, power_kw: heat_demand_kw}
  servers: {kind: load, carrier: cooling, power_kw: cooling_demand_kw}
  hall:
    kind: zone
    capacity_kwh_per_k: 40
    resistance_k_per_kw: 0.3
    outdoor_c: outdoor_c
    gains_kw: {"08:00": 35, "18:00": 4}
    minimum_c: {"07:00": 20, "20:00": 17}
    maximum_c: {"07:00": 23, "20:00": 26}
    heating_capacity_kw: 110
    cooling_capacity_kw: 50

mqtt:
  broker: mqtt://127.0.0.1:1883
  # username: controller
  # password_env: MQTT_PASSWORD   # secrets come from the environment

# influxdb:
#   url: http://127.0.0.1:8086
#   api: v2                       # v1 for InfluxDB 1.x
#   organisation: campus
#   token_env: INFLUX_TOKEN
