# One building with a meter and a battery: the smallest site to commission.
# docs/connecting.md takes it from here to live control. After a change: hubkeeper check site.yaml
version: 1
id: home
timezone: Europe/Copenhagen
currency: EUR

horizon: {step_minutes: 15, hours: 24}

# `typical` is the forecast until there is history, and what the simulator varies.
series:
  load_kw:
    typical: {"00:00": 0.4, "06:00": 1.1, "09:00": 0.6, "17:00": 2.2, "22:00": 0.7}

devices:
  grid:
    kind: grid
    import_price: {"00:00": 0.16, "06:00": 0.28, "17:00": 0.46, "21:00": 0.28}   # per kWh
    export_price: 0.05
  house: {kind: load, power_kw: load_kw}
  battery:
    kind: storage
    capacity_kwh: 10
    minimum_kwh: 1
    charge_kw: 5
    discharge_kw: 5

mqtt:
  broker: mqtt://127.0.0.1:1883
