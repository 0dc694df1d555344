# Copy to /etc/grafana/provisioning/datasources/. docs/sql.md says how to create the user.
apiVersion: 1
datasources:
  - name: trpd
    uid: trpd
    type: grafana-postgresql-datasource
    # For the private Postgres, the address of its PgBouncer: 127.0.0.1:6432.
    url: 127.0.0.1:5432
    user: grafana
    jsonData:
      database: trpd
      # verify-full for a server on another host.
      sslmode: disable
      maxOpenConns: 4
    secureJsonData:
      # From Grafana's environment.
      password: $GRAFANA_TRPD_PASSWORD
