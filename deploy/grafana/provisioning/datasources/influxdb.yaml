# InfluxQL on InfluxDB 2, where `dbName` is the bucket. Grafana fills in the variable.
apiVersion: 1
datasources:
  - name: Hubkeeper
    uid: hubkeeper
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: hubkeeper
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN
