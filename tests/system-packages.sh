#!/bin/sh
# Installs the programs that the tests start, where they are missing: a browser, two shells, a real Slurm, systemd's
# checker, and the tools that make, cut and delay a network of namespaces.
set -eu
PATH="$PATH:/usr/sbin:/sbin"

missing=""
for pair in git:git chromium:chromium slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client munged:munge \
    systemd-analyze:systemd unshare:util-linux ip:iproute2 nft:nftables vde_switch:vde-switch \
    wirefilter:vde-wirefilter zsh:zsh fish:fish; do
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
