apiVersion: 1
providers:
  - name: Hubkeeper
    folder: Hubkeeper
    type: file
    options:
      path: /etc/grafana/dashboards
