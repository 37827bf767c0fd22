#!/usr/bin/env bash
# Turns private mount, network and process namespaces into a disposable host, and then waits.
# Usage: host.sh SCRATCH_DIR PROGRAMS_DIR
set -euo pipefail
declare -r scratch=$1 programs=$2

mount -t tmpfs tmpfs "$scratch"
for tree in etc usr var; do
    mkdir "$scratch/$tree" "$scratch/$tree.work"
    mount -t overlay overlay -o "lowerdir=/$tree,upperdir=$scratch/$tree,workdir=$scratch/$tree.work" "/$tree"
done

# A /dev of its own, since /dev/log goes there.
mkdir "$scratch/dev" "$scratch/programs"
mount -t tmpfs -o mode=755 tmpfs "$scratch/dev"
cp -a /dev/{null,zero,full,random,urandom,tty} "$scratch/dev"
mkdir "$scratch/dev"/{pts,shm}
mount -t devpts -o newinstance,gid=5,mode=620,ptmxmode=666 devpts "$scratch/dev/pts"
mknod -m 666 "$scratch/dev/ptmx" c 5 2
ln -s /proc/self/fd "$scratch/dev/fd"
ln -s fd/0 "$scratch/dev/stdin"
ln -s fd/1 "$scratch/dev/stdout"
ln -s fd/2 "$scratch/dev/stderr"
mount --rbind "$scratch/dev" /dev

# The programs and this script may be under one of the folders that are covered next.
cp "$(dirname "$0")/ssh.sh" "$scratch"
mount --bind "$programs" "$scratch/programs"
for folder in /run /var/log /home /srv; do
    mount -t tmpfs -o mode=755 tmpfs "$folder"
done
ip link set lo up
echo 0123456789abcdef0123456789abcdef >/etc/machine-id
install -m 664 -g utmp /dev/null /run/utmp
mkdir -p /run/sshd /run/systemd/journald.conf.d /run/debian /etc/tlog /srv/work
printf '[Journal]\nReadKMsg=no\nAudit=\nRateLimitBurst=0\nStorage=persistent\n' >/run/systemd/journald.conf.d/test.conf
cp /usr/bin/tlog-{rec,play,rec-session} /run/debian 2>/dev/null || true
ln -s "$scratch/programs" /run/programs

"$scratch/ssh.sh"
printf 'account required pam_permit.so\nsession optional pam_loginuid.so\n' >/etc/pam.d/sshd

echo ready
# Adopts and reaps orphans until the test closes its end of the pipe.
read -r || true
