#!/usr/bin/env bash
# Runs ./scenario under the real auditd, in private mount and UTS namespaces, with the given rules
# narrowed to one login uid. Leaves audit.log, journal/ and srv/ here, and the kernel as it was.
# Usage: unshare -mu audited.sh PROGRAMS_DIR RULES...
set -euo pipefail
declare -r programs=$1 here=$PWD
declare -rx LOGIN_UID=54321
shift
status() { auditctl -s | awk -v name="$1" '$1 == name { print $2 }'; }
wait_until() {
    local -r deadline=$((SECONDS + 30))
    while ((SECONDS < deadline)); do
        "$@" && return
        sleep 0.01
    done
    echo "gave up waiting for: $*" >&2
    return 1
}
is_registered() { [[ $(status pid) == "$auditd" ]]; }
has_logged() {
    grep -aq "$1" audit.log && journalctl -o cat _TRANSPORT=audit | grep -a "$1" >/dev/null
}

[[ $(status pid) == 0 ]] || { echo 'another auditd is running' >&2; exit 1; }
declare was_enabled auditd='' journald=''
was_enabled=$(status enabled)
sed "s/-F auid>=1000 -F auid!=unset/-F auid=$LOGIN_UID/" "$@" </dev/null >rules
clean_up() {
    sed 's/^-a/-d/' rules >undo
    auditctl -R undo >/dev/null 2>&1 || true
    kill "$auditd" "$journald" || true
    wait
    auditctl -e "$was_enabled" >/dev/null
}
trap clean_up EXIT
trap exit TERM

# With its name in a hosts file of its own, nothing in the scenario asks DNS.
hostname web1
printf '127.0.0.1 localhost web1\n::1 localhost web1\n' >hosts
mount --bind hosts /etc/hosts
mount --bind "$programs" /usr/local/bin
for folder in /run /var/log /srv; do
    mount -t tmpfs -o mode=1777 tmpfs "$folder"
done
mkdir -p settings/plugins /run/systemd/journald.conf.d
printf 'log_file = %s/audit.log\nlog_format = ENRICHED\nplugin_dir = %s/settings/plugins\nmax_log_file_action = ignore\nspace_left = 2\nadmin_space_left = 1\n' \
    "$here" "$here" >settings/auditd.conf
printf '[Journal]\nReadKMsg=no\nAudit=\nRateLimitBurst=0\n' >/run/systemd/journald.conf.d/test.conf
# systemd would hand journald an audit socket with a large buffer; without one, it loses records.
python3 -c '
import os, socket
NETLINK_AUDIT, SO_RCVBUFFORCE, READ_LOG = 9, 33, 1
audit = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_AUDIT)
audit.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 128 << 20)
audit.bind((0, READ_LOG))
audit.setblocking(False)
os.dup2(audit.fileno(), 3)
os.set_inheritable(3, True)
os.execve("/lib/systemd/systemd-journald", ["systemd-journald"], {"LISTEN_FDS": "1", "LISTEN_PID": str(os.getpid())})
' >/dev/null &
journald=$!
auditd -n -c "$here/settings" >auditd.out 2>&1 &
auditd=$!
wait_until is_registered
wait_until systemd-cat -t probe true 2>/dev/null
auditctl -R rules >rules.out 2>&1 || true

PATH=/usr/local/bin:/usr/bin:/usr/sbin timeout -k 3 40 bash scenario
auditctl -m end-of-scenario
wait_until has_logged end-of-scenario
cp -r /run/log/journal journal
cp -r /srv srv
