# Two offices and four blocks of homes share their PV, and buy heat and cooling from a hub.
# Units are in the keys' names, and prices are per kWh. After a change: hubkeeper check site.yaml
version: 1
id: community
timezone: Asia/Shanghai
currency: CNY
strategy: cooperative

community:
  # A member owns the devices whose ids begin with its own and a dot.
  members: {office1: {}, office2: {}, homes1: {}, homes2: {}, homes3: {}, homes4: {}}
  rule: dual    # or nucleolus, shapley, bilateral-shapley, contribution
  keep_usual_peak: true
  operator:
    devices: [cchp, absorber, boiler]
    heat_price: 0.15
    cooling_price: 0.12
    price_cut: 0    # 0.5 moves the members' import price half-way to the export price

horizon: {step_minutes: 60, hours: 24}
control: {gap: 0.0001}

uncertainty:
  source: table
  risk_weight: 0.2
  confidence: 0.8
  first_step_known: true
  inputs:
    pv: {series: "*.pv_kw"}
    load: {series: "*.load_kw"}
  table:
    - {probability: 0.01, errors: {pv: -0.1538, load: 0.1470}}
    - {probability: 0.13, errors: {pv: 0.1334, load: 0.0229}}
    - {probability: 0.02, errors: {pv: -0.0738, load: -0.1250}}
    - {probability: 0.08, errors: {pv: 0.0984, load: 0.1309}}
    - {probability: 0.04, errors: {pv: 0.0436, load: -0.1251}}
    - {probability: 0.03, errors: {pv: -0.1250, load: -0.0345}}
    - {probability: 0.41, errors: {pv: 0.0156, load: -0.0081}}
    - {probability: 0.03, errors: {pv: 0.1498, load: -0.0873}}
    - {probability: 0.11, errors: {pv: -0.0755, load: 0.0484}}
    - {probability: 0.13, errors: {pv: -0.0092, load: 0.1314}}

devices:
  grid: {kind: grid, import_price: import_price, export_price: export_price}
  cchp:
    kind: chp
    operation: follow_thermal
    capacity_kw: 600
    electric_efficiency: 0.4
    loss_fraction: 0.05
    recovery_efficiency: 0.8
    fuel_price: 1.5           # per cubic metre
    fuel_kwh_per_unit: 9.7
  absorber: {kind: absorption_chiller, capacity_kw: 1200, cop: 1.5}
  boiler: {kind: boiler, capacity_kw: 400, efficiency: 0.9, fuel_price: 1.5, fuel_kwh_per_unit: 9.7}
  vent: {kind: vent, capacity_kw: 200}

  office1.load: {kind: load, power_kw: office1.load_kw}
  office1.pv: {kind: pv, capacity_kw: 250, available_kw: office1.pv_kw}
  office1.heat: {kind: load, carrier: heat, power_kw: office1.heat_kw}
  office1.cooling: {kind: load, carrier: cooling, power_kw: office1.cooling_kw}
  office1.shiftable:
    kind: flexible_load
    capacity_kw: 80
    usual_kw: office1.shiftable_kw    # its energy is kept on each day
    window: {"08:00": 1, "20:00": 0}

  office2.load: {kind: load, power_kw: office2.load_kw}
  office2.pv: {kind: pv, capacity_kw: 250, available_kw: office2.pv_kw}
  office2.heat: {kind: load, carrier: heat, power_kw: office2.heat_kw}
  office2.cooling: {kind: load, carrier: cooling, power_kw: office2.cooling_kw}
  office2.shiftable:
    kind: flexible_load
    capacity_kw: 80
    usual_kw: office2.shiftable_kw
    window: {"08:00": 1, "20:00": 0}

  homes1.load: {kind: load, power_kw: homes1.load_kw}
  homes1.pv: {kind: pv, capacity_kw: 250, available_kw: homes1.pv_kw}
  homes1.heat: {kind: load, carrier: heat, power_kw: homes1.heat_kw}
  homes1.cooling: {kind: load, carrier: cooling, power_kw: homes1.cooling_kw}
  homes1.shiftable: {kind: flexible_load, capacity_kw: 80, usual_kw: homes1.shiftable_kw}
  # Jobs arrive on the topic jobs/homes1. Those marked `simulated` are sent there by the simulator;
  # without the mark, a daily job is known to every plan.
  homes1.dishwasher:
    kind: appliance
    capacity_kw: 2
    jobs:
      evening: {earliest: "20:00", deadline: "07:00", hours: 2.5, simulated: true}
  homes1.car:
    kind: appliance
    capacity_kw: 11
    interruptible: true
    jobs:
      commute: {earliest: "18:00", deadline: "07:30", energy_kwh: 30, simulated: true}

  homes2.load: {kind: load, power_kw: homes2.load_kw}
  homes2.pv: {kind: pv, capacity_kw: 250, available_kw: homes2.pv_kw}
  homes2.heat: {kind: load, carrier: heat, power_kw: homes2.heat_kw}
  homes2.cooling: {kind: load, carrier: cooling, power_kw: homes2.cooling_kw}
  homes2.shiftable: {kind: flexible_load, capacity_kw: 80, usual_kw: homes2.shiftable_kw}

  homes3.load: {kind: load, power_kw: homes3.load_kw}
  homes3.pv: {kind: pv, capacity_kw: 250, available_kw: homes3.pv_kw}
  homes3.heat: {kind: load, carrier: heat, power_kw: homes3.heat_kw}
  homes3.cooling: {kind: load, carrier: cooling, power_kw: homes3.cooling_kw}
  homes3.shiftable: {kind: flexible_load, capacity_kw: 80, usual_kw: homes3.shiftable_kw}

  homes4.load: {kind: load, power_kw: homes4.load_kw}
  homes4.pv: {kind: pv, capacity_kw: 250, available_kw: homes4.pv_kw}
  homes4.heat: {kind: load, carrier: heat, power_kw: homes4.heat_kw}
  homes4.cooling: {kind: load, carrier: cooling, power_kw: homes4.cooling_kw}
  homes4.shiftable: {kind: flexible_load, capacity_kw: 80, usual_kw: homes4.shiftable_kw}

# `typical` is the forecast until there is history, and what the simulator varies. The members'
# series are `known_ahead`, as outside forecasts; without that, each is forecast from its meter.
# A file given with --series has a `time` column, and one column for each of these names.
series:
  import_price:
    known_ahead: true
    simulated_variation: 0    # a fixed tariff
    typical: {"00:00": 0.5, "07:00": 0.84, "10:00": 1.32, "15:00": 0.84, "18:00": 1.32, "21:00": 0.84, "23:00": 0.5}
  export_price: {known_ahead: true, typical: 0.48, simulated_variation: 0}
  office1.load_kw: &office_load
    known_ahead: true
    typical: {"00:00": 55, "07:00": 110, "12:00": 130, "19:00": 60}
  office1.shiftable_kw: &office_shiftable
    known_ahead: true
    simulated_variation: 0.5
    typical: {"00:00": 0, "08:00": 35, "20:00": 0}
  office1.pv_kw: &office_pv
    known_ahead: true
    typical: {"00:00": 0, "07:00": 20, "09:00": 55, "15:00": 25, "18:00": 0}
  office1.heat_kw: &office_heat
    known_ahead: true
    typical: {"00:00": 2, "07:00": 8, "19:00": 2}
  office1.cooling_kw: &office_cooling
    known_ahead: true
    typical: {"00:00": 5, "07:00": 90, "19:00": 10}
  office2.load_kw: *office_load
  office2.shiftable_kw: *office_shiftable
  office2.pv_kw: *office_pv
  office2.heat_kw: *office_heat
  office2.cooling_kw: *office_cooling
  homes1.load_kw: &homes_load
    known_ahead: true
    typical: {"00:00": 22, "06:00": 32, "09:00": 24, "17:00": 55, "22:00": 32}
  homes1.shiftable_kw: &homes_shiftable
    known_ahead: true
    simulated_variation: 0.5
    typical: {"00:00": 8, "17:00": 24, "22:00": 12}
  homes1.pv_kw: &homes_pv
    known_ahead: true
    typical: {"00:00": 0, "07:00": 35, "09:00": 100, "15:00": 45, "18:00": 0}
  homes1.heat_kw: &homes_heat
    known_ahead: true
    typical: {"00:00": 1, "06:00": 9, "09:00": 3, "18:00": 9, "22:00": 2}
  homes1.cooling_kw: &homes_cooling
    known_ahead: true
    typical: {"00:00": 25, "10:00": 40, "17:00": 55, "22:00": 35}
  homes2.load_kw: *homes_load
  homes2.shiftable_kw: *homes_shiftable
  homes2.pv_kw: *homes_pv
  homes2.heat_kw: *homes_heat
  homes2.cooling_kw: *homes_cooling
  homes3.load_kw: *homes_load
  homes3.shiftable_kw: *homes_shiftable
  homes3.pv_kw: *homes_pv
  homes3.heat_kw: *homes_heat
  homes3.cooling_kw: *homes_cooling
  homes4.load_kw: *homes_load
  homes4.shiftable_kw: *homes_shiftable
  homes4.pv_kw: *homes_pv
  homes4.heat_kw: *homes_heat
  homes4.cooling_kw: *homes_cooling

mqtt:
  broker: mqtt://127.0.0.1:1883
