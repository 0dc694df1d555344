# Copy to /etc/grafana/provisioning/datasources/. As it stands, this reaches the private Postgres with
# database.listen: 127.0.0.1:5433. For a server of your own, change url, user and sslmode.
apiVersion: 1
datasources:
  - name: trpd
    uid: trpd
    type: grafana-postgresql-datasource
    url: 127.0.0.1:5433
    user: dashboard
    jsonData:
      database: trpd
      # verify-full for a server on another host.
      sslmode: disable
      maxOpenConns: 4
    secureJsonData:
      # From Grafana's environment. For the private Postgres it is database.reader_password.
      password: $GRAFANA_TRPD_PASSWORD
