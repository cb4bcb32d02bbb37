#!/bin/sh
# Redis with two accounts. The stations' account reaches only the stations' queues.
# The settings go in on standard input, so that no password shows in the list of processes.
set -eu
tls="${BROKER_TLS_FOLDER:-/tls}"

exec redis-server - <<SETTINGS
bind ${BROKER_ADDRESS:-0.0.0.0}
port ${BROKER_PORT:-6379}
tls-port ${BROKER_TLS_PORT:-6380}
tls-cert-file $tls/broker.pem
tls-key-file $tls/broker.key
tls-auth-clients no
save ""
requirepass ${BROKER_PASSWORD:?}
user station on >${STATION_BROKER_PASSWORD:?} ~station.* ~_kombu.binding*.station.* ~unacked* +@all -@dangerous
SETTINGS
