#!/bin/sh
# in-debian.sh RELEASE COMMAND…: run it in this checkout, inside a root that is built on first use.
set -eu
release=$1
root=${PARCELKRIG_ROOTS:-/var/tmp}/parcelkrig-$release
checkout=$(cd "$(dirname "$0")/.." && pwd)

[ "$(id -u)" = 0 ] || exec sudo -E "$0" "$@"
# In a private namespace the mounts below vanish with this process.
[ -n "${IN_NAMESPACE:-}" ] || exec env IN_NAMESPACE=1 unshare --mount --propagation private "$0" "$@"
shift

if [ ! -e "$root/.built" ]; then
    "$checkout/tools/apt-install.sh" debootstrap debian-archive-keyring
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' |
        awk '$2 ~ /^(bookworm|trixie|stable|oldstable)$/ && $1 ~ /debian\/?$/ {print $1; exit}')
    [ -n "$mirror" ] || { echo "apt lists no Debian mirror to build the root from." >&2; exit 1; }
    proxy=$(apt-config dump --format '%v' Acquire::http::Proxy --no-empty | head -n 1)
    env ${proxy:+"http_proxy=$proxy"} debootstrap --variant=minbase --include=make,git,ca-certificates "$release" "$root" "$mirror" >/dev/null
    # The root reaches the mirror as the host does, and trusts the same certificates.
    apt-config dump Acquire::http Acquire::https Acquire::Check-Valid-Until Acquire::Check-Date \
        >"$root/etc/apt/apt.conf.d/host"
    cp /etc/ssl/certs/ca-certificates.crt "$root/usr/local/share/ca-certificates/host.crt"
    chroot "$root" /usr/sbin/update-ca-certificates >/dev/null 2>&1
    # A root that can be built again needs neither manuals nor a wait for the disk.
    printf '%s\n' force-unsafe-io 'path-exclude=/usr/share/doc/*' 'path-exclude=/usr/share/man/*' \
        >"$root/etc/dpkg/dpkg.cfg.d/quick"
    touch "$root/.built"
fi

share() {
    [ -e "$1" ] || return 0
    if [ -d "$1" ]; then mkdir -p "$root$1"; else mkdir -p "$root$(dirname "$1")" && touch "$root$1"; fi
    mount --rbind "$1" "$root$1"
}
for path in /proc /sys /dev /etc/resolv.conf /etc/hosts /etc/pip.conf "$checkout" "${PARCELKRIG_REFERENCE:+$(dirname "$PARCELKRIG_REFERENCE")}"; do
    share "$path"
done
exec chroot "$root" env PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root sh -c 'cd "$0" && exec "$@"' "$checkout" "$@"
