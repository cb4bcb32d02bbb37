#!/bin/sh
# Writes .env and the broker's certificate for docker-compose.yml. Run it once, beside that file.
set -eu
host="${1:?Give the host name that users will type, as in: deploy/make-secrets.sh lab.example.org}"
if [ -e .env ]; then
  echo ".env exists, and the database needs the password in it. Nothing was changed." >&2
  exit 2
fi

umask 077
mkdir -p deploy/tls
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 -subj "/CN=$host" \
  -addext "subjectAltName=DNS:$host" -keyout deploy/tls/broker.key -out deploy/tls/broker.pem 2>/dev/null
cat > .env <<SETTINGS
LABSYS_HOST=$host
POSTGRES_PASSWORD=$(openssl rand -hex 24)
BROKER_PASSWORD=$(openssl rand -hex 24)
STATION_BROKER_PASSWORD=$(openssl rand -hex 24)
SETTINGS
echo "Wrote .env and deploy/tls/broker.pem. Start the lab with: docker compose up --detach --build"
