apiVersion: 1
providers:
  - name: uspace-risk
    options: { path: /etc/grafana/provisioning/dashboards }
