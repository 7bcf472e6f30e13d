# A workshop with PV and a battery, which pays a demand charge on its highest quarter hour.
# Units are in the keys' names, and prices are per kWh. After a change: hubkeeper check site.yaml
version: 1
id: workshop
timezone: Europe/Berlin
currency: EUR
holidays: DE-HE   # they count as Sundays, in timetables and in forecasts
location: {latitude_deg: 50.1, longitude_deg: 8.7}

series:
  load_kw:
    typical:
      - days: weekdays
        hours: {"00:00": 12, "06:00": 45, "08:00": 70, "12:00": 50, "13:00": 65, "17:00": 15}
      - hours: 12
    simulated_variation: 2
  pv_kw: {}   # the course of the sun stands in for `typical`

devices:
  grid:
    kind: grid
    import_price:
      - days: weekdays
        hours: {"07:00": 0.24, "20:00": 0.17}
      - hours: 0.17
    export_price: 0.07
    import_limit_kw: 160
    # The level that is worth defending, and the reserve for it, are learned from the history.
    demand_charges:
      - price_per_kw:
          - {months: [11, 12, 1, 2], hours: 14}
          - {hours: 10}
        interval_minutes: 15
        minimum_kw: 10
  roof: {kind: pv, capacity_kw: 60, available_kw: pv_kw}
  battery: {kind: storage, capacity_kwh: 160, charge_kw: 60, discharge_kw: 60, wear_price: 0.01}
  machines: {kind: load, power_kw: load_kw}

mqtt:
  broker: mqtt://127.0.0.1:1883
