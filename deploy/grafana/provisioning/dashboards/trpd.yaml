# Copy to /etc/grafana/provisioning/dashboards/.
apiVersion: 1
providers:
  - name: trpd
    type: file
    options:
      # Where the Debian package puts the dashboard.
      path: /usr/share/trpd/grafana/dashboards
