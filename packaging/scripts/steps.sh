#!/bin/sh
# The steps of installing and removing, for both kinds of package. None changes anybody's shell.
set -e
recorder=/usr/bin/tlog-rec-session
protection=/etc/tlog/tlog-rec-session.conf.d/10-protect.conf
is_new=/etc/tlog/.new-install

create_user() {
    getent group tlog >/dev/null || groupadd --system tlog
    getent passwd tlog >/dev/null ||
        useradd --system --gid tlog --home-dir /run/tlog --shell /usr/sbin/nologin \
            --comment 'Terminal session recorder' tlog
}

# With an override, dpkg sets the bits as it unpacks, so an upgrade leaves no moment without them.
keep_setuid() {
    case $(dpkg-statoverride --list "$recorder") in
    '' | _tlog*) dpkg-statoverride --force-statoverride-add --update --add tlog tlog 6755 "$recorder" 2>/dev/null ;;
    esac
}

# These are not conffiles: dpkg would replace tlog's, or stop to ask about them.
add_configuration() {
    for program in tlog-play tlog-rec tlog-rec-session; do
        [ -e "/etc/tlog/$program.conf" ] || cp "/usr/share/tlog/$program.conf" /etc/tlog
    done
    if dpkg-query -Wf '${Conffiles}' tlog 2>/dev/null | grep -q /etc/tlog; then
        cp -n /etc/tlog/tlog-rec-session.conf /etc/tlog/tlog-rec-session.conf.from-tlog
        echo "tlog-rs: tlog's configuration in /etc/tlog is kept, and applies; \`tlog doctor\` reviews it."
        echo "tlog-rs: purging the package tlog would delete it, so save /etc/tlog before that."
    fi
}

# A host that has a configuration keeps its behaviour. This runs before ours is put in place.
note_new_install() {
    [ -e /etc/tlog/tlog-rec-session.conf ] || install -D /dev/null "$is_new"
}

protect_new_install() {
    if [ -e "$is_new" ]; then
        [ -e "$protection" ] || cp /usr/share/tlog/10-protect.conf "$protection"
        rm "$is_new"
    fi
}

set_up() {
    install -d -o tlog -g tlog -m 755 /run/tlog
    [ -e /var/log/tlog ] || install -d -o tlog -g tlog -m 751 /var/log/tlog
    # What Debian's tlog wrote as its own user must stay writable, or logins would be refused.
    if getent passwd _tlog >/dev/null; then
        find /var/log /etc/tlog -xdev -user _tlog \( -type d -o -type f -links 1 \) -exec chown -h tlog:tlog {} +
    fi
    if [ -d /run/systemd/system ]; then
        systemctl daemon-reload || true
        systemctl try-restart tlog-ship.service tlog-serve.service || true
    fi
}

# SSSD swaps the shell as it answers, so its users need not show in any list of accounts.
sssd_scope() {
    cat /etc/sssd/sssd.conf /etc/sssd/conf.d/*.conf 2>/dev/null | tr -d ' \t\r' |
        awk -F= '/^\[/ { section = $0 } section == "[session_recording]" && $1 == "scope" { scope = tolower($2) } END { print scope }'
}

before_removal() {
    scope=$(sssd_scope)
    if [ "${scope:-none}" != none ]; then
        echo "tlog-rs: WARNING: SSSD gives its recorded users (scope = $scope) a shell that is being removed" >&2
        echo "tlog-rs: they cannot log in until [session_recording] has scope = none, and sssd is restarted" >&2
    fi
    users=$(getent passwd | awk -F: '$7 ~ /tlog-rec-session/ { print $1 }' | tr '\n' ' ')
    if [ -n "$users" ]; then
        echo "tlog-rs: WARNING: the login shell of these users is being removed: $users" >&2
        echo "tlog-rs: they cannot log in until it is changed: usermod -s /bin/bash USER" >&2
    fi
    if [ -d /run/systemd/system ]; then
        systemctl disable --now tlog-ship.service tlog-serve.service tlog-index.timer || true
    fi
}

# Recordings, keys and the user who owns them stay.
purge() {
    rm -f /etc/tlog/tlog-play.conf /etc/tlog/tlog-rec.conf /etc/tlog/tlog-rec-session.conf "$protection"
    rmdir /etc/tlog/*.conf.d 2>/dev/null || true
    dpkg-statoverride --quiet --remove "$recorder" || true
}
