pub mod booted;
pub mod cluster;
pub mod host;
pub mod logins;
pub mod pty;
pub mod recipes;
pub mod server;

use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};
use tlog_shared::extras::End;
use tlog_shared::{Decoder, Encoder, Event, Identity, Size, Stream};

/// Where `.ci/install` puts the programs from PyPI.
pub const TOOLS: &str = "/opt/tlog-test-tools/bin";
pub const SPECIFICATION: &str = "../node_modules/@elastic/request-converter/dist/schema.json";
pub const PATIENCE: Duration = Duration::from_secs(45);

/// Ends the test early, and says so, where something that it needs is absent.
macro_rules! require {
    ($($need:expr),+) => {
        if ![$($need),+].into_iter().all($crate::support::is_available) {
            return;
        }
    };
}

/// `root`, `debian-tlog`, `kernel-audit` (with no auditd yet), or a program's name.
pub fn is_available(need: &str) -> bool {
    let check = match need {
        "root" => "[ $(id -u) = 0 ] && unshare -mnp --fork true".into(),
        "debian-tlog" => "/usr/bin/tlog-rec --version | grep -q 'Red Hat' && { [ -w /run/utmp ] || touch /run/utmp; }".into(),
        "xterm-headless" => format!("test -d {TOOLS}/../node_modules/@xterm/headless"),
        "playwright" => format!("command -v node && test -d {TOOLS}/../node_modules/playwright-core"),
        "python-cryptography" => "/usr/bin/python3 -c 'import cryptography'".into(),
        "core-dumps" => "cd $(mktemp -d) && ulimit -c unlimited && LC_ALL=C bash -c \"sh -c 'kill -ABRT \\$\\$'; rm -r $PWD\" 2>&1 | grep \"core dumped\"".into(),
        "es-specification" => format!("test -f {TOOLS}/{SPECIFICATION}"),
"kernel-audit" => "/usr/sbin/auditctl -s | grep -x 'pid 0'".into(),
        program => format!("PATH={}:/lib/systemd command -v {program}", search_path()),
    };
    if Command::new("bash").args(["-c", &check]).output().unwrap().status.success() {
        return true;
    }
    assert!(std::env::var("CI").as_deref() != Ok("true"), "this test needs {need}");
    // Written past the harness's capture, so that the skip is seen.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::Write::write_all(
        &mut std::io::stderr(),
        format!("SKIPPED {test}: needs {need}\n").as_bytes(),
    )
    .unwrap();
    false
}

/// The programs under test: this build's, or those in `TLOG_PROGRAM_DIR`.
pub fn programs() -> &'static Path {
    static NAMED: LazyLock<Option<PathBuf>> =
        LazyLock::new(|| std::env::var_os("TLOG_PROGRAM_DIR").map(PathBuf::from));
    NAMED.as_deref().unwrap_or(Path::new(env!("CARGO_BIN_EXE_tlog")).parent().unwrap())
}

/// The package of this kind, built once from the programs under test.
pub fn package(kind: &str) -> Vec<u8> {
    static BUILT: Mutex<BTreeMap<String, Vec<u8>>> = Mutex::new(BTreeMap::new());
    let build = || {
        let settings = format!("TLOG_PROGRAM_DIR={} TLOG_PACKAGE_DIR=$PWD", programs().display());
        Dir::new()
            .run(&format!("set -e; {settings} $PROJECT/packaging/build {kind} >&2; cat *.{kind}"))
            .ok()
            .bytes
    };
    BUILT.lock().unwrap().entry(kind.into()).or_insert_with(build).clone()
}

pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn search_path() -> String {
    format!("{}:{}:/usr/sbin:{TOOLS}", programs().display(), std::env::var("PATH").unwrap())
}

#[track_caller]
pub fn wait_until(what: impl Fn() -> String, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting: {}", what());
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "{part:?} is in:\n{text}");
}

pub fn lossy(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

pub fn random_bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub struct Ran {
    pub code: Option<i32>,
    pub bytes: Vec<u8>,
    pub out: String,
    /// Standard error, without the line that `coverage` has.
    pub err: String,
    /// What a reading command says at its end, after `coverage: `.
    pub coverage: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        let (err, prefix) = (lossy(&output.stderr), "tlog: coverage: ");
        let lines = || err.split_inclusive('\n');
        Ran {
            coverage: lines().filter_map(|line| line.strip_prefix(prefix)).collect(),
            code: output.status.code(),
            out: lossy(&output.stdout),
            err: lines().filter(|line| !line.starts_with(prefix)).collect(),
            bytes: output.stdout,
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Ran {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        assert_eq!(self.code, Some(code), "stdout: {:.2000}\nstderr: {:.4000}", self.out, self.err);
        self
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// A process that is stopped, by its ID, when the test ends.
pub struct Background(pub std::process::Child);

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A scratch folder in which scripts find our programs first.
pub struct Dir(tempfile::TempDir);

impl Dir {
    pub fn new() -> Dir {
        // Under `sudo cargo test`, what the tests record must not be of that person's login.
        let _ = std::fs::write("/proc/thread-self/loginuid", u32::MAX.to_string());
        Dir(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Dir {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> String {
        lossy(&self.read(name))
    }

    #[track_caller]
    pub fn wait_for(&self, name: &str, part: &str) {
        wait_until(
            || format!("{part:?} in {name}:\n{:.3000}", self.text(name)),
            || self.text(name).contains(part),
        );
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("PATH", search_path()).env("PROJECT", project());
        command
            .env("TLOG_INDEX", self.path("index"))
            .env("TZ", "UTC")
            .env("LC_ALL", "C.UTF-8")
            .env_remove("SSH_CONNECTION")
            .stdin(Stdio::null());
        command
    }

    /// Runs a script with no terminal at all.
    pub fn run(&self, script: &str) -> Ran {
        let limited =
            ["-w", "timeout", "-s", "KILL", "120", "bash", "-o", "pipefail", "-c", script];
        self.command("setsid").args(limited).output().unwrap().into()
    }

    /// Starts one command, with a pipe as its input.
    pub fn start(&self, command: &str) -> Background {
        let script = format!("exec setsid {command}");
        Background(
            self.command("bash").args(["-c", &script]).stdin(Stdio::piped()).spawn().unwrap(),
        )
    }

    pub fn log(&self, name: &str) -> Log {
        Log::parse(&self.text(name))
    }
}

/// A file of messages, decoded without the readers.
#[derive(Default)]
pub struct Log {
    pub messages: Vec<Value>,
    pub input: Vec<u8>,
    pub output: Vec<u8>,
    pub windows: Vec<(u16, u16)>,
}

impl Log {
    pub fn parse(text: &str) -> Log {
        let mut log = Log::default();
        for line in text.split_inclusive('\n').filter(|line| line.ends_with('\n')) {
            log.messages.push(serde_json::from_str(line).unwrap());
            for (_, event) in Decoder::default().decode(line.as_bytes()).unwrap().0.events() {
                match event {
                    Event::Input(bytes) => log.input.extend(bytes),
                    Event::Output(bytes) => log.output.extend(bytes),
                    Event::Window(size) => log.windows.push((size.cols, size.rows)),
                }
            }
        }
        log.windows.dedup();
        log
    }

    pub fn text(&self) -> String {
        lossy(&self.output)
    }

    pub fn end(&self) -> &Value {
        &self.messages.last().unwrap()["end"]
    }

    pub fn dropped(&self, direction: &str) -> usize {
        let marks =
            self.messages.iter().filter_map(|message| message["dropped"].as_array()).flatten();
        marks.map(|mark| mark[direction].as_u64().unwrap() as usize).sum()
    }
}

/// 2026-12-20 10:00:00 UTC.
pub const START: u64 = 1_797_760_800_000;

/// A made-up recording with exact times. Each call is a message of its own.
pub struct Script(pub Encoder);

impl Script {
    pub fn new(rec: &str, user: &str) -> Script {
        Script::starting(rec, user, START).window(0, 40, 8)
    }

    pub fn starting(rec: &str, user: &str, start: u64) -> Script {
        let identity = Identity {
            host: "web1".into(),
            rec: rec.into(),
            user: user.into(),
            term: "xterm".into(),
            session: 7,
        };
        let mut encoder = Encoder::new(&identity, start, 2048);
        encoder.describe("pid", 100.into());
        Script(encoder)
    }

    pub fn window(mut self, pos: u64, cols: u16, rows: u16) -> Script {
        self.0.window(pos, Size { cols, rows });
        self
    }

    pub fn out(self, pos: u64, bytes: impl AsRef<[u8]>) -> Script {
        self.data(pos, Stream::Output, bytes.as_ref())
    }

    pub fn keys(self, pos: u64, bytes: impl AsRef<[u8]>) -> Script {
        self.data(pos, Stream::Input, bytes.as_ref())
    }

    fn data(mut self, pos: u64, stream: Stream, bytes: &[u8]) -> Script {
        self.0.data(pos, stream, bytes);
        self.0.flush();
        self
    }

    pub fn unfinished(mut self) -> String {
        lossy(self.0.lines())
    }

    pub fn end(mut self) -> String {
        self.0.finish(End { status: Some(0), ..End::default() });
        self.unfinished()
    }
}

/// What the command and its children have taken in through `read`.
pub fn bytes_read(dir: &Dir, command: &str) -> u64 {
    let script = format!("{command} >/dev/null && awk '/^rchar/ {{ print $2 }}' /proc/$$/io; true");
    dir.run(&script).out.trim().parse().expect(command)
}

pub fn without_line(text: &str, number: usize) -> String {
    text.split_inclusive('\n')
        .enumerate()
        .filter(|(index, _)| index + 1 != number)
        .map(|(_, line)| line)
        .collect()
}
