# A lab on one Docker host. Run deploy/make-secrets.sh first; docs/operations.md has the steps.

x-labsys: &labsys
  build: {context: ., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  init: true
  environment: &environment
    LABSYS_URL: https://${LABSYS_HOST:?run deploy/make-secrets.sh}
    DATABASE_URL: postgresql://labsys:${POSTGRES_PASSWORD:?run deploy/make-secrets.sh}@postgres/labsys
    REDIS_URL: redis://:${BROKER_PASSWORD:?run deploy/make-secrets.sh}@redis/0
    LABSYS_STATION_BROKER_URL: rediss://station:${STATION_BROKER_PASSWORD}@${LABSYS_HOST}:6380/0?ssl_cert_reqs=required&ssl_ca_certs=broker.pem
    LABSYS_SMTP_URL: ${LABSYS_SMTP_URL:-}
    LABSYS_MAIL_FROM: ${LABSYS_MAIL_FROM:-}
  volumes: ["data:/data"]
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    command: [postgres, --jit=off, --random_page_cost=1.1]
    environment:
      POSTGRES_USER: labsys
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-secrets.sh}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=labsys]
      interval: 5s
      retries: 20

  redis:
    image: redis:7.2
    restart: unless-stopped
    command: [sh, /start-broker.sh]
    environment:
      BROKER_PASSWORD: ${BROKER_PASSWORD:?run deploy/make-secrets.sh}
      STATION_BROKER_PASSWORD: ${STATION_BROKER_PASSWORD:?run deploy/make-secrets.sh}
    volumes: ["./deploy/start-broker.sh:/start-broker.sh:ro", "./deploy/tls:/tls:ro"]
    # Only the TLS port leaves the host.
    ports: ["6380:6380"]
    healthcheck:
      test: [CMD-SHELL, "REDISCLI_AUTH=$$BROKER_PASSWORD redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 20

  web:
    <<: *labsys
    command: [labsys, service, web, --host=0.0.0.0, --processes=2]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 15s
      start_period: 10m

  worker:
    <<: *labsys
    command: [labsys, service, worker]
    stop_grace_period: 2m
    healthcheck:
      test: [CMD-SHELL, "celery --app=labsys.celery inspect ping --timeout=20 --destination=server@$$(uname -n)"]
      interval: 60s
      start_period: 10m

  scheduler:
    <<: *labsys
    command: [labsys, service, scheduler]
    environment:
      <<: *environment
      LABSYS_ALIVE_FILE: /tmp/alive
    healthcheck:
      test: [CMD-SHELL, "find $$LABSYS_ALIVE_FILE -mmin -3 | grep -q ."]
      interval: 60s
      start_period: 10m

  proxy:
    image: caddy:2
    restart: unless-stopped
    environment:
      LABSYS_HOST: ${LABSYS_HOST:?run deploy/make-secrets.sh}
      LABSYS_TLS: ${LABSYS_TLS:-internal}
    volumes: ["./deploy/Caddyfile:/etc/caddy/Caddyfile:ro", "./deploy/tls:/tls:ro", "proxy:/data"]
    ports: ["80:80", "443:443"]
    depends_on:
      web: {condition: service_healthy}
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "443"]
      interval: 15s

volumes:
  data:
  postgres:
  proxy:
