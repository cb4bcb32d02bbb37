#!/bin/sh
# Installs the system packages that labsys needs to `run` or to `test`, where it may.
# Otherwise it prints the command that does.
set -eu

case "$1" in
  run) wanted="libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core fonts-noto-core fonts-noto-cjk" ;;
  test) wanted="chromium poppler-utils postgresql redis-server caddy docker-compose systemd openssl python3 git" ;;
esac

if ! command -v dpkg-query >/dev/null; then
  if [ "$1" = run ] && ! .venv/bin/python -c "import weasyprint" >/dev/null 2>&1; then
    echo "Reports need Pango. Install it with 'brew install pango' or 'sudo dnf install pango'." >&2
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
  # Reports can do without the extra fonts, but not without Pango.
  [ "$1" = run ] && .venv/bin/python -c "import weasyprint" >/dev/null 2>&1
  exit
fi

echo "Installing$missing"
$as_root apt-get update -qq
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
