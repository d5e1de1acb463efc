#!/usr/bin/env bash
# Installs QGIS and a virtual environment for development. Does nothing when both are current.
#   tools/setup.sh            what the demo, the tests and the benchmarks need
#   tools/setup.sh training   the same, and PyTorch
set -euo pipefail
tools=$(cd "$(dirname "$0")" && pwd -P)
venv=${ROOFTRACE_HOME:-$HOME/.cache/rooftrace}/venv

packages=(qgis python3-qgis python3-gdal gdal-bin python3-scipy python3-venv)
# Without it, numpy multiplies matrices many times more slowly.
packages+=(libopenblas0)
# For the tests: a screen with a font for QGIS's window, pb_tool's packer, and a reader of OpenStreetMap files.
packages+=(xvfb xauth fonts-dejavu-core zip osmium-tool)

missing=()
for package in "${packages[@]}"; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
  as_root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

# QGIS's own interpreter, which need not be the python3 on PATH.
[ -x "$venv/bin/pip" ] || /usr/bin/python3 -m venv --system-site-packages "$venv"

for group in development "$@"; do
  wanted=$tools/requirements/$group.txt
  cmp -s "$wanted" "$venv/$group.txt" && continue
  # GDAL and QGIS are built against the system's numpy, so pip must not bring another.
  /usr/bin/python3 -c 'import numpy, scipy; print(f"numpy=={numpy.__version__}\nscipy=={scipy.__version__}")' >"$venv/pins.txt"
  "$venv/bin/pip" install --quiet --constraint "$venv/pins.txt" --requirement "$wanted"
  cp "$wanted" "$venv/$group.txt"
done
