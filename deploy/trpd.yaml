# Settings for trpd as a service. `man trpd` lists every key.
# Try a change with `sudo trpdctl plan`, and apply it with `sudo systemctl reload trpd`.
# Secrets do not belong here: each is a file in the folder named credentials beside this one.

# The only folder that the service may write. For trpd@NAME it is /var/lib/trpd-NAME.
state_dir: /var/lib/trpd

# trpd runs a private Postgres in state_dir, unless credentials/TRPD_DATABASE_URL names yours.
database:
  # Use the system's Postgres programs, which get its security updates.
  download: false

book:
  name: main
  method: trp-sector

# The user trpd must be able to read these. The service cannot see /home, /root or /tmp.
prices:
  path: /srv/trpd/prices.csv
signals:
  path: /srv/trpd/signals.csv

risk:
  leverage: 1
  neutral: market

broker:
  # alpaca-paper and alpaca-live need credentials/APCA_API_KEY_ID and
  # credentials/APCA_API_SECRET_KEY. alpaca-live also needs account.
  kind: paper

limits:
  # Losses that halt the book until `sudo trpdctl resume`.
  max_daily_loss: 0.1
  max_drawdown: 0.3

# In New York time. trpd-rebalance.timer has a schedule of its own.
schedule:
  at: open+15m
  days: daily

http:
  # The status page, health checks and metrics. Each book needs its own port.
  listen: 127.0.0.1:9466
