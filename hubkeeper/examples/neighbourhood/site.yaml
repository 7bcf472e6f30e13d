# Six homes with PV behind one connection, and one battery that they share.
# Units are in the keys' names, and prices are per kWh. After a change: hubkeeper check site.yaml
version: 1
id: neighbourhood
timezone: America/Los_Angeles
currency: USD
location: {latitude_deg: 34.1, longitude_deg: -117.4}

horizon: {step_minutes: 60, hours: 24}
uncertainty: {scenarios: 10}

# `typical` is the forecast until there is history, and what the simulator varies.
# A file given with --series has a `time` column, and one column for each of these names.
series:
  import_price:
    known_ahead: true
    typical: {"00:00": 0.20, "16:00": 0.45, "21:00": 0.20}
    simulated_variation: 0    # a fixed tariff
  export_price: {known_ahead: true, typical: 0.05, simulated_variation: 0}
  home1.load_kw: &home
    typical: {"00:00": 0.6, "06:00": 1.2, "09:00": 0.9, "16:00": 2.0, "22:00": 1.0}
    simulated_variation: 3    # one home is far less steady than a campus
  home2.load_kw: *home
  home3.load_kw: *home
  home4.load_kw: *home
  home5.load_kw: *home
  home6.load_kw: *home
  # For PV, the course of the sun stands in for `typical`.
  home1.pv_kw: {}
  home2.pv_kw: {}
  home3.pv_kw: {}
  home4.pv_kw: {}
  home5.pv_kw: {}
  home6.pv_kw: {}

devices:
  grid: {kind: grid, import_price: import_price, export_price: export_price}
  battery:
    kind: storage
    capacity_kwh: 40
    initial_kwh: 20
    charge_kw: 20
    discharge_kw: 20
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
  home1: {kind: load, power_kw: home1.load_kw}
  home2: {kind: load, power_kw: home2.load_kw}
  home3: {kind: load, power_kw: home3.load_kw}
  home4: {kind: load, power_kw: home4.load_kw}
  home5: {kind: load, power_kw: home5.load_kw}
  home6: {kind: load, power_kw: home6.load_kw}
  # Output is cut off at capacity_kw, so give each inverter's real rating.
  home1.pv: {kind: pv, capacity_kw: 10, available_kw: home1.pv_kw}
  home2.pv: {kind: pv, capacity_kw: 10, available_kw: home2.pv_kw}
  home3.pv: {kind: pv, capacity_kw: 10, available_kw: home3.pv_kw}
  home4.pv: {kind: pv, capacity_kw: 10, available_kw: home4.pv_kw}
  home5.pv: {kind: pv, capacity_kw: 10, available_kw: home5.pv_kw}
  home6.pv: {kind: pv, capacity_kw: 10, available_kw: home6.pv_kw}

simulation:
  ideal: true   # hourly steps, nameplate efficiency, no noise

mqtt:
  broker: mqtt://127.0.0.1:1883
