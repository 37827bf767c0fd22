#!/usr/bin/env bash
# Boots this machine's own systemd on a disposable copy of its files, with loopback as the only
# network and this terminal as the console. Run it in private mount and process namespaces.
# Usage: boot.sh SCRATCH_DIR CGROUP_NAME [BOOT_ARGUMENT]...
set -euo pipefail
declare -r scratch=$1 cgroup=$2 root=$1/root
shift 2

mount -t tmpfs tmpfs "$scratch"
mkdir "$root" "$scratch/upper" "$scratch/work"
mount -t overlay overlay -o "lowerdir=/,upperdir=$scratch/upper,workdir=$scratch/work" "$root"

# Nothing that this machine has enabled, set up or logged is to be seen there.
rm -rf "$root"/etc/{systemd/system/*.wants,sssd/sssd.conf,sssd/conf.d/*,tlog,fstab} "$root"/var/log/{journal,tlog}
for folder in home srv tmp var/tmp; do
    mount -t tmpfs -o mode=755 tmpfs "$root/$folder"
done
chmod 1777 "$root/var/tmp"
mkdir "$root/srv/work"
echo 0123456789abcdef0123456789abcdef >"$root/etc/machine-id"
echo box >"$root/etc/hostname"
echo '127.0.0.1 localhost box' >"$root/etc/hosts"
ln -sf /dev/null "$root/etc/systemd/system/systemd-journald-audit.socket"
cp "$(dirname "$0")/ssh.sh" "$root/srv"
unshare -m sh -ec "mount --rbind /dev $root/dev; chroot $root /srv/ssh.sh"
systemctl --quiet --root "$root" enable ssh.service

for hierarchy in /sys/fs/cgroup{,/systemd,/unified}; do
    if [[ -e $hierarchy/cgroup.procs ]]; then
        mkdir "$hierarchy/$cgroup"
        echo $$ >"$hierarchy/$cgroup/cgroup.procs"
    fi
done
mount -t tmpfs tmpfs /run
exec env -i TERM=xterm systemd-nspawn --quiet --boot --directory "$root" --machine box --register=no \
    --keep-unit --private-network --link-journal=no --resolv-conf=off --timezone=off \
    --console=interactive -- "$@"
