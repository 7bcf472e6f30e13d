# Three offices behind an operator with a battery, who buys at wholesale and sets one retail price.
# Each office is steered to its own least bill. With `strategy: dispatch` and no `pricing` section,
# one owner runs them all at least cost. After a change: hubkeeper check site.yaml
version: 1
id: office-park
timezone: Etc/GMT+5       # UTC−5
currency: EUR
location: {latitude_deg: 36.1, longitude_deg: -79.9}
strategy: pricing

pricing:
  publish_at: "14:00"
  uniform: true
  intraday: false
  bill_cap: true          # no office pays more than it would under `reference_price`
  carriers:
    electricity:
      minimum_price: {series: wholesale_price, scale: 0.6}
      maximum_price: {series: wholesale_price, scale: 1.3}
      maximum_average_price: 0.05
      reference_price: 0.05
      fixed_price:        # a tariff to publish in place of optimised prices

horizon: {step_minutes: 60, until: end_of_day}
control: {gap: 0.015, deadline_s: 60}

# Five points stand for the errors of sunshine and daylight, which tend to go the same way.
uncertainty:
  source: point_estimate
  inputs:
    sun: {series: irradiance_w_m2, spread: 0.15}
    light: {series: illuminance_lux, spread: 0.15, distribution: rayleigh}
  correlations:
    - {between: [sun, light], value: 0.7}

series:
  wholesale_price:
    known_ahead: true
    published_at: "13:00"
    simulated_variation: 0.4
    typical: {"00:00": 0.04, "06:00": 0.054, "11:00": 0.046, "17:00": 0.066, "21:00": 0.055}
  # A hot summer. These three are known ahead, as they are with a weather service.
  outdoor_c:
    known_ahead: true
    simulated_variation: 0.3
    typical: {"00:00": 25, "07:00": 28, "09:00": 31, "12:00": 35, "18:00": 32, "21:00": 27}
  irradiance_w_m2:
    known_ahead: true
    simulated_variation: 0.4
    typical: {"00:00": 0, "06:00": 200, "08:00": 480, "10:00": 760, "15:00": 500, "17:00": 200, "19:00": 0}
  illuminance_lux:
    known_ahead: true
    simulated_variation: 0.4
    typical: {"00:00": 0, "06:00": 21000, "08:00": 51000, "10:00": 81000, "15:00": 53000, "17:00": 21000, "19:00": 0}
  zone_people: {known_ahead: true, simulated_variation: 0.5, typical: {"07:00": 21, "18:00": 1}}
  zone_plug_kw: {known_ahead: true, simulated_variation: 0.5, typical: {"07:00": 8, "18:00": 2}}
  required_lux: {known_ahead: true, simulated_variation: 0, typical: {"07:00": 270, "18:00": 81}}

devices:
  grid:
    kind: grid
    import_price: wholesale_price
    export_price: wholesale_price
    import_limit_kw: 800
    export_limit_kw: 800
  battery:
    kind: storage
    capacity_kwh: 2200
    minimum_kwh: 80
    initial_kwh: 1000
    end_kwh: 1000
    charge_kw: 400
    discharge_kw: 400

  office1: &office
    kind: building
    outdoor_c: outdoor_c
    irradiance_w_m2: irradiance_w_m2
    illuminance_lux: illuminance_lux
    outdoor_co2_ppm: 400
    minimum_coil_c: 10
    maximum_coil_c: 16
    return_air_fraction: 0.7
    cop: 3
    fan_kw: [1, 0.1, 0.03]    # 1 + 0.1·M + 0.03·M², on the total air flow M in kg/s
    pv_m2: 200
    pv_efficiency: 0.2
    line_limit_kw: 500
    zones:
      floor:                  # add further names for zones that differ
        count: 8
        volume_m3: 800
        capacity_kwh_per_k: 2.881
        loss_kw_per_k: 0.965
        window_m2: 170
        solar_gain: 0.3
        people: zone_people
        person_heat_kw: 0.108639
        plug_kw: zone_plug_kw
        required_lux: required_lux
        # preferred_lux: 400  # kept while power costs less than `dimming_price`
        # dimming_price: 0.045
        daylight_factor: 0.003
        lamp_kw_per_lux: 0.012
        minimum_c: 22
        maximum_c: 24.5
        initial_c: 23.5
        maximum_co2_ppm: 850
        minimum_air_flow_kg_s: 0.3
        maximum_air_flow_kg_s: 6
  office2: *office
  office3: *office

mqtt:
  broker: mqtt://127.0.0.1:1883
