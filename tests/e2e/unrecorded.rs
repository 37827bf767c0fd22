//! The ways in which a login could leave something out of its recording.

use crate::support::host::Host;

#[test]
fn a_command_that_looks_like_an_option_is_a_command() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let commands = ["--configuration", "--help", "-v", "-l", "--"];
    for command in commands {
        assert_eq!(host.run(&format!("ssh -- ann@host {command}")).exits(127).out, "");
    }
    for (log, command) in host.recordings(commands.len()).iter().zip(commands) {
        assert_eq!(log.messages[0]["command"], command);
    }
}
