//! The manual's recipes, run under umask 077 on a booted host, and tried with passwords. Where
//! a step is left out, `tlog doctor` must say so.

use crate::support::booted::Booted;
use crate::support::host::Host;
use crate::support::recipes::recipe;
use crate::support::*;

const DROP_INS: &str = "/etc/tlog/tlog-rec-session.conf.d";
const JOURNALD: &str = "Keep journald from dropping entries";

/// `ann`, `bob` and `plain` have a password, and may use sudo. Nothing of ours is installed.
fn host_with_passwords() -> Booted {
    let host = Booted::bare();
    host.run(
        r"set -e; dpkg --purge tlog; useradd -m -s /bin/bash ann; useradd -m -s /bin/bash bob
        for user in ann bob plain; do echo $user:hunter2 | chpasswd; usermod -aG sudo $user; done
        printf '#!/bin/sh\necho $PASSWORD\n' | install /dev/stdin /srv/askpass",
    )
    .ok();
    host
}

fn installed() -> Booted {
    let host = host_with_passwords();
    host.run("umask 077; dpkg -i tlog-rs.deb").ok();
    follow(&host, JOURNALD);
    host
}

#[track_caller]
fn follow(host: &Host, heading: &str) {
    host.run(&recipe("setup", heading)).ok();
}

/// Which of ssh, su and sudo take the password, and then start the user's shell.
fn ways_in(host: &Host, user: &str, password: &str) -> Vec<&'static str> {
    let run_as = |user| format!("setpriv --reuid {user} --regid $(id -g {user}) --init-groups");
    let ssh = "SSH_ASKPASS=/srv/askpass SSH_ASKPASS_REQUIRE=force ssh -n -o BatchMode=no -o PubkeyAuthentication=no -o NumberOfPasswordPrompts=1";
    let ways = [
        ("ssh", format!("PASSWORD={password} {ssh} {user}@host")),
        ("su", format!("echo {password} | {} su - {user} -c", run_as("nobody"))),
        // sudo asks for no password where the caller stays the same user.
        ("sudo", format!("echo {password} | {} sudo -kS sudo -iu {user} sh -c", run_as(user))),
    ];
    let works = |(way, login): &(&str, String)| {
        let said = format!("{user}-by-{way}");
        host.run(&format!("{login} 'echo {said}'")).out.contains(&said)
    };
    ways.into_iter().filter(works).map(|(way, _)| way).collect()
}

/// Both `ann` and `plain` get in by every way, only `ann` is recorded, and doctor is content.
#[track_caller]
fn assert_works(host: &Host) {
    let count = "tlog list --user ann | grep -cw complete";
    let before: usize = host.run(count).out.trim().parse().unwrap();
    for user in ["ann", "plain"] {
        assert_eq!(ways_in(host, user, "hunter2"), ["ssh", "su", "sudo"], "{user}");
    }
    host.wait_for(&format!("[ $({count}) = {} ]", before + 3));
    host.run("tlog list --user plain").exits(1);
    assert_eq!(complaints(host, ""), "");
}

/// The findings that are `FAIL` or `warn`, each with its remedy.
fn complaints(host: &Host, user: &str) -> String {
    let findings = host.run(&format!("tlog doctor --json {user}")).json_lines();
    assert!(!findings.is_empty());
    let line = |finding: &serde_json::Value| {
        let parts = ["level", "topic", "text", "remedy"].map(|key| finding[key].as_str().unwrap());
        parts.join(" | ") + "\n"
    };
    findings.iter().filter(|f| f["level"] == "fail" || f["level"] == "warn").map(line).collect()
}

/// Runs the remedy of the first complaint on `topic`, as it is printed.
#[track_caller]
fn apply_remedy(host: &Host, topic: &str) {
    let all = complaints(host, "");
    let found = all.lines().find(|line| line.contains(&format!(" | {topic} | ")));
    host.run(found.expect(&all).splitn(4, " | ").last().unwrap()).ok();
}

#[test]
fn a_user_is_recorded_sealed_and_encrypted() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sudo");
    let host = installed();
    for heading in ["Record a user", "Seal the recordings"] {
        follow(&host, heading);
        assert_works(&host);
    }
    host.run(&recipe("encryption", "Set up")).ok();
    assert_works(&host);
    assert_has(&host.run("tlog list").ok().out, "[encrypted]");
    host.run("tlog export --last --identity reviewer.key | grep ann-by-sudo").ok();
    // A reviewer need not be root to read the public key, or to check journald's settings.
    let reviewer = "setpriv --reuid plain --regid plain --groups systemd-journal";
    let verified = host.run(&format!("{reviewer} tlog verify --last --key /etc/tlog/seal.pub"));
    assert_has(&verified.ok().out, "verified");
    assert_has(&host.run(&format!("{reviewer} tlog doctor")).out, "no rate limit");
    assert_eq!(recipe("seals", "Set up"), recipe("setup", "Seal the recordings"));
}

#[test]
fn an_install_without_a_package_works() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sudo");
    let host = host_with_passwords();
    host.run("set -e; userdel tlog || true; dpkg -x tlog-rs.deb tree; mkdir -p target packaging/files; mv tree/usr/bin target/release").ok();
    for name in ["10-protect.conf", "tmpfiles.conf"] {
        let content = std::fs::read(project().join("packaging/files").join(name)).unwrap();
        host.write(&format!("/srv/work/packaging/files/{name}"), content);
    }
    host.run("chmod -R go= target packaging").ok();
    for heading in ["Install without a package", JOURNALD, "Record a user", "Seal the recordings"] {
        follow(&host, heading);
    }
    assert_works(&host);
}

#[test]
fn both_packages_and_the_protection_install_under_any_umask() {
    require!("root", "sshd", "dpkg-deb", "rpmbuild");
    let add_protection = recipe("setup", "Install").lines().last().unwrap().to_owned();
    for (kind, install) in [
        ("deb", "dpkg -i p".to_owned()),
        ("deb", format!("dpkg -i p; rm -r {DROP_INS}; {add_protection}")),
        ("rpm", "rpm --dbpath /srv/rpm --force-debian --nodeps -i p".to_owned()),
    ] {
        let host = Host::bare();
        host.write("/srv/work/p", package(kind));
        host.run(&format!("set -e; dpkg --purge tlog; rm -rf /etc/tlog; umask 077; {install}"))
            .ok();
        let closed = host.run("find /etc/tlog ! -perm -o=r; ls /etc/tlog/*.d/10-protect.conf").ok();
        assert_eq!(closed.out, format!("{DROP_INS}/10-protect.conf\n"), "{install}");
    }
}

#[test]
fn keygen_gives_its_files_the_same_modes_under_any_umask() {
    for (umask, flag) in [("077", ""), ("027", "--encryption"), ("000", "")] {
        let ran =
            Dir::new().run(&format!("umask {umask}; tlog keygen {flag} a; stat -c %a a a.pub"));
        assert_eq!(ran.ok().out, "600\n644\n", "{umask}");
    }
}

#[test]
fn doctor_names_each_file_that_is_closed_to_the_recorder() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    let seal = r#"tlog keygen /etc/tlog/keys/seal; chown tlog /etc/tlog/keys/seal; echo '{"seal": {"key": "/etc/tlog/keys/seal"}}'"#;
    for (fault, closed) in [
        (format!("umask 077; mkdir {DROP_INS}"), DROP_INS.to_owned()),
        (format!("umask 027; echo {{}} >{DROP_INS}/a.conf"), format!("{DROP_INS}/a.conf")),
        (
            "chmod 600 /etc/tlog/tlog-rec-session.conf".into(),
            "/etc/tlog/tlog-rec-session.conf".into(),
        ),
        ("chmod 700 /etc/tlog".into(), "/etc/tlog".into()),
        (
            format!("mkdir -m 700 /etc/tlog/keys; {seal} >{DROP_INS}/a.conf"),
            "/etc/tlog/keys".into(),
        ),
    ] {
        host.run(&fault).ok();
        assert_ne!(host.run("ssh ann@host true").code, Some(0), "{fault}");
        let complaint = format!("fail | permissions | the user tlog cannot read {closed},");
        assert_has(&complaints(&host, "ann"), &complaint);
        apply_remedy(&host, "permissions");
        host.run("ssh ann@host true").ok();
        assert_lacks(&complaints(&host, ""), "fail |");
    }
    host.run(&format!("chgrp tlog {DROP_INS}/a.conf; chmod 640 {DROP_INS}/a.conf")).ok();
    assert_lacks(&complaints(&host, ""), "fail |");
}

/// Adds `dora`, whom only SSSD knows, as it knows a directory's users. She has no shadow entry.
fn add_directory_user(host: &Host, shell: &str) {
    host.run(&format!(
        r#"set -e; mkdir -p /etc/userdb; ln -s dora.user /etc/userdb/5000.user
        echo '{{"userName": "dora", "uid": 5000, "gid": 5000, "shell": "{shell}", "homeDirectory": "/"}}' >/etc/userdb/dora.user
        sed -i 's/ systemd//' /etc/nsswitch.conf
        sed -i 's/^domains.*/&, directory/; s/^users.*/&, dora/' /etc/sssd/sssd.conf
        printf '[domain/directory]\nid_provider = proxy\nproxy_lib_name = systemd\nauth_provider = none\n' >>/etc/sssd/sssd.conf"#
    ))
    .ok();
    restart_sssd(host);
}

fn restart_sssd(host: &Host) {
    host.run("systemctl stop sssd; rm -f /var/lib/sss/{db,mc}/*; systemctl reset-failed; systemctl start sssd").ok();
}

#[test]
fn passwords_work_under_sssd() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sudo", "sssd");
    let host = installed();
    follow(&host, "Record users through SSSD");
    assert_works(&host);
    assert_eq!(ways_in(&host, "ann", "wrong"), [""; 0]);
    follow(&host, "Seal the recordings");
    assert_works(&host);
    host.run("usermod -e 1 bob; ssh bob@host true").exits(255);
    add_directory_user(&host, "/bin/bash");
    host.run("ssh dora@host true").ok();
    assert_eq!(complaints(&host, ""), "");

    host.run("sed -i /pwfield/d /etc/sssd/sssd.conf").ok();
    restart_sssd(&host);
    assert_eq!(ways_in(&host, "plain", "hunter2"), [""; 0]);
    host.run("ssh bob@host true").ok();
    let all = complaints(&host, "");
    assert_has(&all, "fail | passwords | no password works for ann, bob");
    assert_has(&all, "pwfield = x");
    assert_has(&complaints(&host, "ann"), "no password works for ann,");

    // For all domains at once, the setting locks out the directory's users instead.
    host.run(r"printf '[nss]\npwfield = x\n' >>/etc/sssd/sssd.conf").ok();
    restart_sssd(&host);
    host.run("ssh dora@host true").exits(255);
    let all = complaints(&host, "");
    assert_has(&all, "fail | passwords | pam_unix refuses dora,");
    assert_lacks(&all, "no password works");
}

#[test]
fn under_sssd_every_way_in_gives_the_accounts_own_shell() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sudo", "sssd");
    let host = installed();
    host.run("usermod -s /bin/rbash bob; cp /etc/pam.d/runuser .").ok();
    for _ in 0..2 {
        follow(&host, "Record users through SSSD");
    }
    assert_eq!(host.run("grep -c pam_sss /etc/pam.d/runuser").out, "1\n");
    add_directory_user(&host, "/usr/sbin/nologin");
    for login in [
        "runuser -l @ -c",
        "runuser @ -c",
        "su - @ -c",
        "su @ -c",
        "sudo -iu @ eval",
        "ssh -l @ host",
    ] {
        for (user, said) in [("dora", "not available"), ("bob", "rbash")] {
            assert_has(&host.run(&format!("{} 'echo $0'", login.replace('@', user))).out, said);
        }
    }
    assert_eq!(complaints(&host, ""), "");

    host.configure(r#"{"shell": "/bin/rbash"}"#);
    assert_has(
        &complaints(&host, ""),
        "warn | sssd | the configured shell /bin/rbash is restricted",
    );
    assert_lacks(&complaints(&host, "ann"), "is restricted");
    host.configure("{}");

    host.run("cp runuser /etc/pam.d").ok();
    assert_eq!(host.run("runuser -l dora -c 'echo $0'").out, "-bash\n");
    let lacking = "warn | pam | these PAM services have no pam_sss in their session";
    assert_has(&complaints(&host, "dora"), &format!("{lacking}: runuser, runuser-l."));
    host.run("sed -i '/pam_sss/s/^/#/' /etc/pam.d/common-session").ok();
    let all = "login, runuser, runuser-l, sshd, su, su-l, sudo-i.";
    assert_has(&complaints(&host, ""), &format!("{lacking}: {all}"));
    host.run("sed -i 's/UsePAM yes/UsePAM no/' /etc/ssh/sshd_config").ok();
    assert_has(&complaints(&host, ""), "sshd does not use PAM");
}

const PAM_SHELLS: &str = "If the host uses pam_shells";

#[test]
fn pam_shells_lets_recorded_users_in_and_not_out() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sudo");
    let host = installed();
    follow(&host, "Record a user");
    // The recipe does no harm where it is not needed.
    follow(&host, PAM_SHELLS);
    host.run(
        r"set -e; cd /etc/pam.d; cp /bin/bash /srv/unlisted; usermod -s /srv/unlisted bob
        echo 'auth required pam_shells.so' | tee -a sshd >>ftp
        printf '  account\trequisite pam_shells.so # hardening\n' | cat - su >new; mv new su
        sed -i '1a account required pam_shells.so' sudo",
    )
    .ok();
    assert_eq!(ways_in(&host, "ann", "hunter2"), [""; 0]);
    let all = complaints(&host, "ann");
    for file in ["sshd", "su", "sudo"] {
        assert_has(&all, &format!("fail | pam | pam_shells in /etc/pam.d/{file} refuses ann,"));
    }
    assert_lacks(&all, "/etc/pam.d/ftp");

    for _ in 0..2 {
        follow(&host, PAM_SHELLS);
    }
    assert_works(&host);
    assert_has(&host.run("tlog doctor").ok().out, "pam_shells in /etc/pam.d/ftp refuses ann,");
    assert_eq!(ways_in(&host, "bob", "hunter2"), [""; 0]);
    host.run(
        "l=/usr/bin/tlog-rec-session-shell-bin-dash; ln -s tlog-rec-session $l; usermod -s $l bob",
    )
    .ok();
    assert_eq!(ways_in(&host, "bob", "hunter2"), ["ssh", "su", "sudo"]);

    let run_as =
        |user| format!("echo hunter2 | setpriv --reuid {user} --regid {user} --init-groups");
    host.run(&format!("{} chsh -s /bin/bash", run_as("ann"))).exits(1);
    let is_recorded = |flags: &str| {
        let su = format!("{} su {flags} ann -c 'ps -o user= $PPID'", run_as("plain"));
        host.run(&format!("export SHELL=/bin/dash; {su}")).ok().out == "tlog\n"
    };
    assert!(is_recorded("-s /bin/dash") && is_recorded("-m"));
    host.run("echo /usr/bin/tlog-rec-session >>/etc/shells; chmod o-x /usr/bin/chsh").ok();
    assert!(!is_recorded("-s /bin/dash") && !is_recorded("-m"));
    assert_has(&complaints(&host, ""), "can get an unrecorded shell with su -s or su -m");
}

#[test]
fn under_sssd_pam_shells_cannot_see_the_accounts_own_shell() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sudo", "sssd");
    let host = installed();
    follow(&host, "Record users through SSSD");
    host.run("sed -i '1i account required pam_shells.so' /etc/pam.d/common-account").ok();
    assert_has(&complaints(&host, ""), "pam_shells in /etc/pam.d/common-account refuses ann, bob,");
    follow(&host, PAM_SHELLS);
    assert_works(&host);
    host.run("usermod -s /usr/sbin/nologin bob; usermod -s /usr/sbin/nologin plain").ok();
    restart_sssd(&host);
    host.run("ssh plain@host true").exits(255);
    assert_has(&host.run("ssh bob@host true").exits(1).out, "not available");
    assert_has(&complaints(&host, ""), "warn | pam | pam_shells does not refuse bob,");
}

#[test]
fn doctor_says_when_it_cannot_follow_a_pam_file() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    for (rules, complaint) in [
        ("@include absent", "/etc/pam.d/absent"),
        ("auth include sshd", "include each other"),
        ("auth [success=1 pam_shells.so", "/etc/pam.d/sshd has a line that is not understood"),
        (
            "auth [success=1 default=ignore] pam_succeed_if.so user ingroup a\nauth required pam_shells.so",
            "pam_shells in /etc/pam.d/sshd may refuse ann,",
        ),
    ] {
        host.write("/etc/pam.d/sshd", rules);
        let all = complaints(&host, "");
        assert!(all.lines().any(|l| l.starts_with("warn | pam") && l.contains(complaint)), "{all}");
    }
}
