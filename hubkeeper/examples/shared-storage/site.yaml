# Ten blocks behind one feeder buy heat and power from an operator's turbine, and lease its battery.
# Units are in the keys' names, and prices are per kWh. After a change: hubkeeper check site.yaml
version: 1
id: shared-storage
timezone: Asia/Shanghai
currency: USD
strategy: cooperative

community:
  # A member owns the devices whose ids begin with its own and a dot. All others are common: each
  # member has its `share` of them, here a tenth.
  members:
    block1: {share: 1}
    block2: {share: 1}
    block3: {share: 1}
    block4: {share: 1}
    block5: {share: 1}
    block6: {share: 1}
    block7: {share: 1}
    block8: {share: 1}
    block9: {share: 1}
    block10: {share: 1}
  rule: dual    # or nucleolus, shapley, bilateral-shapley, contribution
  keep_usual_peak: false    # the rising tariff does that job
  operator:
    heat_price: 0.05    # in statements: who uses more heat than its share pays the others

horizon: {step_minutes: 60, hours: 24}
uncertainty: {scenarios: 1}
control: {gap: 0.0001}

devices:
  # An hour's import x costs import_price * x + import_price_rise * x * x.
  grid:
    kind: grid
    import_price: {"00:00": 0.0476, "07:00": 0.0794, "17:00": 0.111, "22:00": 0.0794}
    import_price_rise: {"00:00": 7.94e-5, "07:00": 9.52e-5, "17:00": 1.11e-4, "22:00": 9.52e-5}
    export_limit_kw: 0
  turbine:
    kind: chp
    operation: heat_limited   # there is no vent
    capacity_kw: 500
    electric_efficiency: 0.3
    recovery_efficiency: 0.8
    fuel_price: 0.43          # per cubic metre
    fuel_kwh_per_unit: 9.7
    fuel_markup: 1.2
  pipes: {kind: pipe, loss_fraction: 0.02, carries: [turbine]}
  heaters: {kind: electric_heater, capacity_kw: 2000, efficiency: 0.95}
  battery:
    kind: storage
    capacity_kwh: 3000
    initial_kwh: 600
    end_kwh: 600
    charge_kw: 600
    discharge_kw: 600
    lease_price: 0.008

  block1.load: {kind: load, power_kw: block1.load_kw}
  block1.heat: {kind: load, carrier: heat, power_kw: block1.heat_kw}
  block1.pv: {kind: pv, capacity_kw: 150, available_kw: block1.pv_kw, curtailable: true}
  block1.cars:
    kind: flexible_load
    capacity_kw: 22
    usual_kw: block1.shiftable_kw    # its energy is kept on each day
    window: &night {"00:00": 1, "07:00": 0, "18:00": 1}

  block2.load: {kind: load, power_kw: block2.load_kw}
  block2.heat: {kind: load, carrier: heat, power_kw: block2.heat_kw}
  block2.pv: {kind: pv, capacity_kw: 150, available_kw: block2.pv_kw, curtailable: true}
  block2.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block2.shiftable_kw, window: *night}

  block3.load: {kind: load, power_kw: block3.load_kw}
  block3.heat: {kind: load, carrier: heat, power_kw: block3.heat_kw}
  block3.pv: {kind: pv, capacity_kw: 150, available_kw: block3.pv_kw, curtailable: true}
  block3.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block3.shiftable_kw, window: *night}

  block4.load: {kind: load, power_kw: block4.load_kw}
  block4.heat: {kind: load, carrier: heat, power_kw: block4.heat_kw}
  block4.pv: {kind: pv, capacity_kw: 150, available_kw: block4.pv_kw, curtailable: true}
  block4.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block4.shiftable_kw, window: *night}

  block5.load: {kind: load, power_kw: block5.load_kw}
  block5.heat: {kind: load, carrier: heat, power_kw: block5.heat_kw}
  block5.pv: {kind: pv, capacity_kw: 150, available_kw: block5.pv_kw, curtailable: true}
  block5.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block5.shiftable_kw, window: *night}

  block6.load: {kind: load, power_kw: block6.load_kw}
  block6.heat: {kind: load, carrier: heat, power_kw: block6.heat_kw}
  block6.pv: {kind: pv, capacity_kw: 150, available_kw: block6.pv_kw, curtailable: true}
  block6.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block6.shiftable_kw, window: *night}

  block7.load: {kind: load, power_kw: block7.load_kw}
  block7.heat: {kind: load, carrier: heat, power_kw: block7.heat_kw}
  block7.pv: {kind: pv, capacity_kw: 150, available_kw: block7.pv_kw, curtailable: true}
  block7.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block7.shiftable_kw, window: *night}

  block8.load: {kind: load, power_kw: block8.load_kw}
  block8.heat: {kind: load, carrier: heat, power_kw: block8.heat_kw}
  block8.pv: {kind: pv, capacity_kw: 150, available_kw: block8.pv_kw, curtailable: true}
  block8.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block8.shiftable_kw, window: *night}

  block9.load: {kind: load, power_kw: block9.load_kw}
  block9.heat: {kind: load, carrier: heat, power_kw: block9.heat_kw}
  block9.pv: {kind: pv, capacity_kw: 150, available_kw: block9.pv_kw, curtailable: true}
  block9.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block9.shiftable_kw, window: *night}

  block10.load: {kind: load, power_kw: block10.load_kw}
  block10.heat: {kind: load, carrier: heat, power_kw: block10.heat_kw}
  block10.pv: {kind: pv, capacity_kw: 150, available_kw: block10.pv_kw, curtailable: true}
  block10.cars: {kind: flexible_load, capacity_kw: 22, usual_kw: block10.shiftable_kw, window: *night}

# `typical` is the forecast until there is history, and what the simulator varies. These series are
# `known_ahead`, as outside forecasts; without that, each is forecast from its meter.
# A file given with --series has a `time` column, and one column for each of these names.
series:
  block1.load_kw: &load
    known_ahead: true
    typical: {"00:00": 30, "06:00": 42, "09:00": 34, "17:00": 70, "22:00": 40}
  block1.shiftable_kw: &shiftable
    known_ahead: true
    typical: {"00:00": 0, "18:00": 8, "22:00": 0}
  block1.pv_kw: &pv
    known_ahead: true
    typical: {"00:00": 0, "07:00": 20, "09:00": 75, "15:00": 30, "18:00": 0}
  block1.heat_kw: &heat
    known_ahead: true
    typical: {"00:00": 20, "06:00": 36, "09:00": 20, "17:00": 38, "22:00": 24}
  block2.load_kw: *load
  block2.shiftable_kw: *shiftable
  block2.pv_kw: *pv
  block2.heat_kw: *heat
  block3.load_kw: *load
  block3.shiftable_kw: *shiftable
  block3.pv_kw: *pv
  block3.heat_kw: *heat
  block4.load_kw: *load
  block4.shiftable_kw: *shiftable
  block4.pv_kw: *pv
  block4.heat_kw: *heat
  block5.load_kw: *load
  block5.shiftable_kw: *shiftable
  block5.pv_kw: *pv
  block5.heat_kw: *heat
  block6.load_kw: *load
  block6.shiftable_kw: *shiftable
  block6.pv_kw: *pv
  block6.heat_kw: *heat
  block7.load_kw: *load
  block7.shiftable_kw: *shiftable
  block7.pv_kw: *pv
  block7.heat_kw: *heat
  block8.load_kw: *load
  block8.shiftable_kw: *shiftable
  block8.pv_kw: *pv
  block8.heat_kw: *heat
  block9.load_kw: *load
  block9.shiftable_kw: *shiftable
  block9.pv_kw: *pv
  block9.heat_kw: *heat
  block10.load_kw: *load
  block10.shiftable_kw: *shiftable
  block10.pv_kw: *pv
  block10.heat_kw: *heat

mqtt:
  broker: mqtt://127.0.0.1:1883
