#!/usr/bin/env bash
# Runs the tests on the other Debian release: 13 (QGIS 3.40) on a Debian 12 machine, else 12 (QGIS 3.22).
#   tools/other-qgis.sh [pytest arguments]
# Needs root. The first run builds that system, about 3 GB, under ~/.cache/rooftrace.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd -P)
release=bookworm
grep -qx VERSION_CODENAME=bookworm /etc/os-release && release=trixie
root=${ROOFTRACE_HOME:-$HOME/.cache/rooftrace}/debian-$release

if [ "$(id -u)" != 0 ]; then
  echo "Building and entering a second system needs root. Run this with sudo." >&2
  exit 1
fi
# In a namespace of their own the mounts vanish with this script, so deleting $root never reaches the checkout.
[ -n "${ROOFTRACE_OWN_MOUNTS:-}" ] || ROOFTRACE_OWN_MOUNTS=1 exec unshare --mount "$checkout/tools/other-qgis.sh" "$@"

if [ ! -e "$root/.bootstrapped" ]; then
  command -v debootstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq debootstrap; }
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  mkdir -p "$root"
  debootstrap --variant=minbase --include=ca-certificates "$release" "$root" "${mirror:?Run apt-get update first.}"
  touch "$root/.bootstrapped"
fi

share() { mkdir -p "$root$2" && mount --bind "${@:3}" "$1" "$root$2"; }
share /dev /dev
share /dev/shm /dev/shm
share /proc /proc
share "$checkout" /work/rooftrace
[ ! -d "$checkout/../shared" ] || share "$checkout/../shared" /work/shared -o ro
# So that apt and pip reach their servers as they do outside.
cp --dereference /etc/resolv.conf /etc/hosts "$root/etc/"
cp --dereference "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/host-certificates.crt"

environment=(HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin PIP_CERT=/etc/host-certificates.crt)
while IFS= read -r name; do
  environment+=("$name=${!name}")
done < <(compgen -e | grep -iE '^(https?_proxy|no_proxy|PIP_INDEX_URL|OPENBLAS_.*|OMP_NUM_THREADS)$')

[ $# -gt 0 ] || set -- --quiet --numprocesses 2 --dist loadfile
exec chroot "$root" env -i -C /work/rooftrace "${environment[@]}" \
  bash -c 'tools/setup.sh && exec tools/run pytest -p no:cacheprovider "$@"' pytest "$@"
