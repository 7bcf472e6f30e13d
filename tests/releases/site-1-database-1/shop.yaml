id: test
timezone: UTC
devices:
  grid:
    kind: grid
    import_price: 0.3
  shop:
    kind: customer
    usual_kw: 20
    discomfort: 0.05
    flexibility: 0.5
horizon:
  until: end_of_day
strategy: pricing
pricing:
  publish_at: 23:30
