# Backups need a PostgreSQL client as new as the server in docker-compose.yml, and trixie's is 17.
FROM python:3.11-slim-trixie

RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client \
        libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core fonts-noto-core fonts-noto-cjk \
    && rm -rf /var/lib/apt/lists/*

COPY . /src
RUN pip install --no-cache-dir --constraint /src/requirements.txt /src \
    && rm -r /src \
    && useradd --system --create-home labsys \
    && install -d -o labsys -m 700 /data

USER labsys
WORKDIR /data
ENV LABSYS_DATA=/data PYTHONUNBUFFERED=1
