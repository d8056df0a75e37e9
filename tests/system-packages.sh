#!/bin/sh
# Installs the programs that the tests start, where they are missing: a browser, a real Slurm and systemd's checker.
set -eu
PATH="$PATH:/usr/sbin:/sbin"

missing=""
for pair in git:git chromium:chromium slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client munged:munge \
    systemd-analyze:systemd; do
    command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair##*:}"
done
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
    echo "Some tests will fail until you install:$missing" >&2
    exit 0
fi
echo "Installing for the tests:$missing" >&2
as_root=""
[ "$(id -u)" -eq 0 ] || as_root=sudo
$as_root apt-get update -qq
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $missing
