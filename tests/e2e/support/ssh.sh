#!/usr/bin/env bash
# In a disposable host: adds the user plain, and lets every user in over ssh, on loopback.
set -euo pipefail

useradd -m -s /bin/bash -p '*' plain
ssh-keygen -q -N '' -t ed25519 -f /srv/host-key
ssh-keygen -q -N '' -t ed25519 -f /srv/key
cat >/etc/ssh/sshd_config <<'END'
ListenAddress 127.0.0.1
HostKey /srv/host-key
AuthorizedKeysFile /srv/key.pub
UsePAM yes
PrintMotd no
PrintLastLog no
AcceptEnv LANG LC_*
Subsystem sftp /usr/lib/openssh/sftp-server
END
cat >/etc/ssh/ssh_config <<'END'
HostName 127.0.0.1
IdentityFile /srv/key
StrictHostKeyChecking no
UserKnownHostsFile /dev/null
KexAlgorithms curve25519-sha256
LogLevel ERROR
BatchMode yes
END
