#!/bin/sh
# Installs the system packages that labsys needs to `run` or to `test`, where it may.
# Otherwise it prints the command that does.
set -eu

case "$1" in
  run) wanted="postgresql redis-server libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0
    fonts-dejavu-core fonts-noto-core fonts-noto-cjk" ;;
  test) wanted="chromium poppler-utils caddy docker-compose systemd openssl python3 git" ;;
esac

has_servers() {
  .venv/bin/python -c "
from labsys.services.programs import broker_program, postgres_program
postgres_program('postgres'), broker_program()" 2>/dev/null
}

# A lab can do without the extra fonts, but not without its servers and Pango.
make_do() {
  if ! has_servers && command -v micromamba >/dev/null; then
    echo "Installing PostgreSQL and Valkey from conda-forge"
    micromamba create --quiet -y -p "$PWD/.venv/servers" --override-channels -c conda-forge postgresql valkey-server
  fi
  has_servers && .venv/bin/python -c "import weasyprint" >/dev/null 2>&1
}

if ! command -v dpkg-query >/dev/null; then
  if [ "$1" = run ] && ! make_do; then
    echo "labsys needs PostgreSQL 15 or later, Redis or Valkey, and Pango. On Fedora, install them with:" >&2
    echo "  sudo dnf install postgresql-server postgresql-contrib valkey pango" >&2
    exit 1
  fi
  exit 0
fi

missing=""
for package in $wanted; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q "ok installed" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
  as_root=""
elif sudo -n true 2>/dev/null; then
  as_root="sudo -n"
else
  echo "Some system packages are missing. Install them with:" >&2
  echo "  sudo apt-get install$missing" >&2
  [ "$1" = run ] && make_do
  exit
fi

echo "Installing$missing"
$as_root apt-get update -qq
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
