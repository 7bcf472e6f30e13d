# A microgrid whose operator sells power and cooling to three groups of customers. It publishes
# prices for the next day, and a second price each hour; the customers decide what to buy.
# Units are in the keys' names, and prices are per kWh. After a change: hubkeeper check site.yaml
version: 1
id: microgrid
timezone: Asia/Singapore
currency: USD
location: {latitude_deg: 1.35, longitude_deg: 103.8}
strategy: pricing

pricing:
  # Prices lie between a carrier's export and import price, unless `carriers` sets other limits.
  publish_at: "14:00"
  uniform: false      # true: one price for all customers
  intraday: true
  resale: false       # the day-ahead plan sells only what the hub makes
  # bill_cap: true    # nobody does worse than under the reference tariff
  # carriers:
  #   electricity: {reference_price: 0.18}

horizon: {step_minutes: 60, until: end_of_day}
control: {gap: 0.0008, deadline_s: 60}
uncertainty:
  source: given       # a series file's `scenario` column; else the site's own forecast errors
  scenarios: 5
  risk_weight: 0.1    # maximise the expected profit + 0.1 × the mean of the worst tenth
  confidence: 0.9

series:
  import_price:
    known_ahead: true
    simulated_variation: 0
    typical: {"06:00": 0.17, "08:00": 0.25, "17:00": 0.17, "00:00": 0.10}
  export_price:
    known_ahead: true
    simulated_variation: 0
    typical: {"06:00": 0.07, "08:00": 0.11, "17:00": 0.07, "00:00": -0.03}
  cooling_import_price:
    known_ahead: true
    simulated_variation: 0
    typical: {"06:00": 0.06, "08:00": 0.08, "17:00": 0.06, "00:00": 0.04}
  cooling_export_price:
    known_ahead: true
    simulated_variation: 0
    typical: {"06:00": 0.015, "08:00": 0.02, "17:00": 0.015, "00:00": 0.01}
  pv_kw:
    typical: {"00:00": 0, "07:00": 500, "09:00": 1200, "11:00": 1600, "14:00": 1200, "16:00": 500, "18:00": 0}
  wind_kw:
    simulated_variation: 0.6
    typical: {"00:00": 2300, "05:00": 1700, "08:00": 1100, "19:00": 1300, "22:00": 1800}
  outdoor_c:
    simulated_variation: 0.4
    typical: {"00:00": 25, "06:00": 28, "09:00": 32, "12:00": 34, "17:00": 32, "20:00": 28, "22:00": 26}
  residential.load_kw:
    simulated_variation: 0.5
    typical: {"00:00": 1000, "06:00": 1400, "09:00": 1050, "16:00": 1500, "18:00": 2100, "21:00": 1400}
  commercial.load_kw:
    simulated_variation: 0.5
    typical: {"00:00": 1000, "07:00": 1400, "10:00": 2150, "16:00": 1500, "19:00": 1100}
  industrial.load_kw:
    simulated_variation: 0.5
    typical: {"00:00": 1250, "06:00": 1700, "09:00": 2300, "16:00": 1700, "19:00": 1300}
  residential.discomfort: {known_ahead: true, simulated_variation: 0, typical: 0.366}
  commercial.discomfort:
    known_ahead: true
    simulated_variation: 0
    typical: {"06:00": 0.6, "20:00": 0}

devices:
  grid: {kind: grid, import_price: import_price, export_price: export_price}
  district_cooling:
    kind: grid
    carrier: cooling
    import_price: cooling_import_price
    export_price: cooling_export_price
  weather: {kind: weather, temperature_c: outdoor_c}
  solar: {kind: pv, capacity_kw: 5000, available_kw: pv_kw}
  # The `pv` kind suits any source whose output is given as power.
  wind: {kind: pv, label: Wind farm, capacity_kw: 5000, available_kw: wind_kw}

  # Generators, and stores with `setpoint: power`, keep to their day-ahead schedule.
  generator1:
    kind: generator
    must_run: true
    capacity_kw: 1500
    minimum_kw: 450
    ramp_kw_per_hour: 600
    electric_efficiency: 0.4
    fuel_price: 0.0488    # 0.122 per kWh of electricity
  generator2:
    kind: generator
    must_run: true
    capacity_kw: 1000
    minimum_kw: 300
    ramp_kw_per_hour: 400
    electric_efficiency: 0.4
    fuel_price: 0.0536
  generator3:
    kind: generator
    must_run: true
    capacity_kw: 1000
    minimum_kw: 300
    ramp_kw_per_hour: 400
    electric_efficiency: 0.4
    fuel_price: 0.0544
  cchp:                   # planned again each hour; 1.2 kW of cooling with each kW of power
    kind: chp
    capacity_kw: 1500
    electric_efficiency: 0.4
    recovery_efficiency: 0.8
    cooling_cop: 1.0
    fuel_price: 0.0636
  battery:
    kind: storage
    setpoint: power
    capacity_kwh: 2000
    minimum_kwh: 400
    maximum_kwh: 1800
    initial_kwh: 1000
    end_kwh: 1000
    charge_kw: 500
    discharge_kw: 500
    charge_efficiency: 0.98
    discharge_efficiency: 0.98
    decay_per_hour: 0.01
    wear_price: 0.03
  cold_store:
    kind: storage
    carrier: cooling
    setpoint: power
    capacity_kwh: 2500
    minimum_kwh: 250
    maximum_kwh: 2250
    initial_kwh: 1250
    end_kwh: 1250
    charge_kw: 600
    discharge_kw: 600
    decay_per_hour: 0.04
    wear_price: 0.0002

  residential:
    kind: customer
    usual_kw: residential.load_kw
    discomfort: 0.000826    # per kW² and hour away from the usual demand
    flexibility: 0.3        # it stays within ±30 % of that
    daily_minimum_fraction: 0.7
    # line_limit_kw: 2000
    # simulated_discomfort: 2   # the simulated customer minds twice as much as the operator thinks
    zone:
      carrier: cooling
      capacity_kwh_per_k: 106
      resistance_k_per_kw: 0.014
      outdoor_c: outdoor_c
      wanted_c: 20
      minimum_c: 17
      maximum_c: 25
      initial_c: 24
      discomfort: residential.discomfort    # per K² and hour away from `wanted_c`
  commercial:
    kind: customer
    usual_kw: commercial.load_kw
    discomfort: 0.0009
    flexibility: 0.3
    zone:
      carrier: cooling
      capacity_kwh_per_k: 37
      resistance_k_per_kw: 0.065
      outdoor_c: outdoor_c
      wanted_c: 20
      minimum_c: 18
      maximum_c: 23
      initial_c: 23
      discomfort: commercial.discomfort
  industrial:
    kind: customer
    usual_kw: industrial.load_kw
    discomfort: 0.0006
    flexibility: 0.3
    daily_minimum_fraction: 1.0      # it shifts its demand, but does not cut it

mqtt:
  broker: mqtt://127.0.0.1:1883
