//! Recognises the server side of a file transfer by its command. In case of doubt, the command does
//! not count as a transfer.

use super::programs::{base_name, locate, sudo_options};
use super::shell_parser::ParsedLine;
use crate::filter::TransferKind;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

const PROGRAM_FOLDERS: &[&str] = &[
    "/bin",
    "/usr/bin",
    "/usr/lib",
    "/usr/lib/openssh",
    "/usr/lib/ssh",
    "/usr/libexec",
    "/usr/libexec/openssh",
    "/usr/local/bin",
];

/// The prefixes of variables that make a shell or the loader run code of the caller's choice.
const CODE_VARIABLES: &[&str] =
    &["BASH_ENV=", "BASH_FUNC_", "ENV=", "GIT_CONFIG", "GIT_EXEC_PATH=", "LD_", "ZDOTDIR="];

/// The options that rsync's client passes to its server. Options are left out if they name a
/// program or a configuration file, or if they send the real arguments in the stream.
const RSYNC_LETTERS: &str = "0123456789ABCDEHIJKLNORSUWXbcdgiklmnopqrtuvxyz";
const RSYNC_OPTIONS: &str = "append backup-dir block-size bwlimit checksum-choice checksum-seed \
    compare-dest compress-choice compress-level copy-dest copy-devices copy-unsafe-links debug \
    delay-updates delete delete-after delete-before delete-delay delete-during delete-excluded \
    delete-missing-args existing fake-super files-from force from0 fsync groupmap iconv ignore-errors \
    ignore-existing ignore-missing-args info inplace link-dest list-only log-format max-alloc \
    max-delete max-size min-size mkpath modify-window msgs2stderr munge-links new-compress no-W \
    no-implied-dirs no-msgs2stderr no-r no-relative no-specials numeric-ids old-compress \
    only-write-batch open-noatime partial partial-dir preallocate remove-sent-files \
    remove-source-files safe-links sender size-only skip-compress specials stats suffix super \
    temp-dir timeout use-qsort usermap";

/// Returns the kind of transfer, if `command` is one and runs the system's own program.
pub fn recognise(command: &str, environment: &[std::ffi::CString]) -> Option<TransferKind> {
    let (program, transfer) = parse(command)?;
    runs_system_program(&program, environment).then_some(transfer)
}

/// Whether `command` starts the system's SFTP server, directly or through sudo.
pub fn is_sftp_server(command: &str, environment: &[std::ffi::CString]) -> bool {
    let line = ParsedLine::parse(command).filter(|line| line.plain_words().is_some());
    let words = line.as_ref().map_or(&[][..], |line| &line.commands[0].words);
    let server = match words {
        [sudo, args @ ..] if base_name(&sudo.text) == "sudo" => sudo_options(args).1.first(),
        _ => words.first(),
    };
    server.is_some_and(|server| {
        base_name(&server.text) == "sftp-server"
            && [&words[0], server].iter().all(|word| runs_system_program(&word.text, environment))
    })
}

fn runs_system_program(program: &str, environment: &[std::ffi::CString]) -> bool {
    let runs_code = environment.iter().any(|entry| {
        CODE_VARIABLES.iter().any(|name| entry.as_bytes().starts_with(name.as_bytes()))
    });
    let path = locate(program).unwrap_or_default();
    let is_systems = PROGRAM_FOLDERS.iter().any(|folder| path.parent() == Some(Path::new(folder)))
        && path.metadata().is_ok_and(|file| file.uid() == 0);
    is_systems && !runs_code
}

fn parse(command: &str) -> Option<(String, TransferKind)> {
    let line = ParsedLine::parse(command)?;
    let [program, args @ ..] = &line.plain_words()?[..] else { return None };
    let transfer = match (base_name(program), args) {
        ("sftp-server", _) => TransferKind::Files,
        ("scp", _) if is_scp_server(args) => TransferKind::Files,
        ("rsync", ["--server", rest @ ..]) if is_plain_rsync(rest) => TransferKind::Files,
        (.., [.., path]) if path.starts_with('-') => return None,
        ("git-upload-pack", [_]) | ("git", ["upload-pack", _]) => TransferKind::GitFetch,
        ("git-receive-pack", [_]) | ("git", ["receive-pack", _]) => TransferKind::GitPush,
        _ => return None,
    };
    Some((program.to_string(), transfer))
}

/// Without `-f` or `-t` before its first path, scp is a client, and starts ssh.
fn is_scp_server(args: &[&str]) -> bool {
    let args = args.split(|&arg| arg == "--").next().unwrap_or_default();
    let count = args.iter().take_while(|arg| arg.len() > 1 && arg.starts_with('-')).count();
    let (options, paths) = args.split_at(count);
    options.iter().all(|option| option[1..].chars().all(|letter| "dfprtv".contains(letter)))
        && options.iter().any(|option| option.contains(['f', 't']))
        && !paths.iter().any(|path| path.starts_with('-'))
}

fn is_plain_rsync(args: &[&str]) -> bool {
    args.iter().all(|arg| match (arg.strip_prefix("--"), arg.strip_prefix('-')) {
        (Some(long), _) => {
            RSYNC_OPTIONS.split(' ').any(|name| long.split('=').next() == Some(name))
        }
        // The letters after `e` are the client's capabilities, not options.
        (_, Some(short)) => {
            short.chars().take_while(|&c| c != 'e').all(|c| RSYNC_LETTERS.contains(c))
        }
        _ => true,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reports a missing program as a skip. Under `CI=true`, it is a failure.
    fn is_installed(program: &str) -> bool {
        if locate(program).is_some_and(|path| path.is_file()) {
            return true;
        }
        assert!(std::env::var("CI").as_deref() != Ok("true"), "this test needs {program}");
        crate::report_skipped_test(program);
        false
    }

    #[test]
    fn real_transfers_match() {
        for command in [
            "scp -t /tmp/x",
            "scp -r -p -f -- logs/*.gz",
            "/usr/lib/openssh/sftp-server -l INFO",
            "rsync --server --sender -vlogDtpre.iLsfxCIvu . my\\ file",
            "rsync --server -logDtprze.iLsfxCIvu --delete --partial-dir .p --timeout=5 . a",
            "git-upload-pack '/srv/a; b.git'",
        ] {
            assert!(parse(command).is_some(), "{command}");
        }
    }

    /// This calls `parse`, because `recognise` rejects every command whose program is missing.
    #[test]
    fn anything_that_could_run_more_does_not() {
        for command in [
            "scp -f x; sh",
            "scp -f x\nsh",
            "scp -f $(sh)",
            "scp -f `sh`",
            "scp -f x | sh",
            "scp -f \"$(sh)\"",
            "scp -S sh -t x",
            "scp '-S' sh -t x",
            "scp -f *",
            "scp a: b:",
            "scp a: -t",
            "scp '' -f a b",
            "scp - -f a b",
            "scp -f x;",
            "rsync --server -s",
            "rsync --server -vse.iLsfxCIvu . a",
            "rsync --server --secluded-args",
            "rsync --server --protect-args",
            "git-upload-archive a",
            "PATH=. scp -t x",
            "rsync -e sh a: b",
            "rsync --server --daemon --config=x .",
            "git-upload-pack 'a",
            "git -c alias.a=!sh a",
            "",
        ] {
            assert_eq!(parse(command), None, "{command}");
        }
    }

    #[test]
    fn only_the_systems_own_program_is_a_transfer() {
        if !is_installed("/usr/bin/scp") {
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        let copy = folder.path().join("scp");
        std::fs::copy("/usr/bin/scp", &copy).unwrap();
        let copy = copy.to_str().unwrap();
        for (program, variable, expected) in [
            ("/usr/bin/scp", c"LANG=C", Some(TransferKind::Files)),
            ("/usr/bin/scp", c"LD_PRELOAD=a.so", None),
            ("/usr/bin/scp", c"BASH_ENV=a", None),
            ("./scp", c"LANG=C", None),
            ("/tmp/sftp-server", c"LANG=C", None),
            (copy, c"LANG=C", None),
            (&format!("/usr/bin/../..{copy}"), c"LANG=C", None),
        ] {
            let found = recognise(&format!("{program} -t x"), &[variable.into()]);
            assert_eq!(found, expected, "{program} with {variable:?}");
        }
    }
}
