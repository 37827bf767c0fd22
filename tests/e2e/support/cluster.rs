//! An index of osmem-server, or of the cluster that `TLOG_TEST_ES_URL` names, behind the fault proxy.

use super::*;

/// Scripts get `$ES`, the index through the fault proxy, and `$DIRECT`, the same without it.
pub struct Index {
    pub dir: Dir,
    pub server: String,
    pub name: String,
    _processes: Vec<Background>,
}

impl Index {
    pub fn new() -> Index {
        Index::behind("")
    }

    pub fn behind(certificate: &str) -> Index {
        let (dir, mut processes) = (Dir::new(), Vec::new());
        let server = std::env::var("TLOG_TEST_ES_URL").unwrap_or_else(|_| {
            processes
                .push(dir.start("osmem-server -addr 127.0.0.1:0 -no-stdin-watch -no-ja >server"));
            dir.wait_for("server", "}\n");
            serde_json::from_str::<Value>(&dir.text("server")).unwrap()["url"]
                .as_str()
                .unwrap()
                .into()
        });
        processes.push(dir.start(&format!(
            "python3 $PROJECT/tests/e2e/support/proxy.py {server} {certificate} 2>/dev/null"
        )));
        dir.wait_for("proxy", "\n");
        Index {
            dir,
            server,
            name: format!("tlog-test-{:08x}", fastrand::u32(..)),
            _processes: processes,
        }
    }

    pub fn environment(&self) -> String {
        let (proxy, name) = (self.dir.text("proxy"), &self.name);
        format!(
            "HOME=$PWD no_proxy=127.0.0.1 NAME={name} ES={}/{name} DIRECT={}/{name}",
            proxy.trim(),
            self.server
        )
    }

    pub fn run(&self, script: &str) -> Ran {
        let curl = "es() { path=$1; shift; curl -sSf -H Content-Type:application/json $DIRECT/$path \"$@\"; }; api() { DIRECT=${DIRECT%/*} es \"$@\"; }";
        self.dir.run(&format!("export {}; {curl}; {script}", self.environment()))
    }

    pub fn start(&self, command: &str) -> Background {
        self.dir.start(&format!("env {} bash -c 'exec {command}'", self.environment()))
    }

    pub fn check_requests(&self, log: &str) -> Ran {
        self.dir.run(&format!(
            "python3 $PROJECT/tests/e2e/support/specification.py {TOOLS}/{SPECIFICATION} <{log}"
        ))
    }

    pub fn count(&self) -> u64 {
        self.run("api _refresh -XPOST >/dev/null; es _count | jq .count")
            .out
            .trim()
            .parse()
            .unwrap_or(0)
    }

    /// What has gone through the proxy since the last call.
    pub fn requests(&self) -> Vec<Value> {
        self.dir.run("cat requests; rm requests").json_lines()
    }

    pub fn load_as_rsyslog_does(&self, file: &str) {
        self.run(&format!("sed 's/^{{/{{\"index\":{{}}}}\\n{{\"timestamp\":\"2026-12-20T10:00:00Z\",/' {file} | es '_bulk?refresh=true' --data-binary @- | jq -e '.errors | not'")).ok();
    }
}

impl Drop for Index {
    fn drop(&mut self) {
        let name = &self.name;
        self.run(&format!(
            "for path in {{,seen-}}{name} _index_template/*{name}; do api $path -XDELETE; done"
        ));
        // Whatever any test has had sent is held against the specification.
        let can_check =
            Path::new(TOOLS).join(SPECIFICATION).exists() && self.dir.path("all-requests").exists();
        if can_check && !std::thread::panicking() {
            self.check_requests("all-requests").ok();
        }
    }
}

pub fn recording(rec: &str, user: &str, hours: u64, messages: u64) -> String {
    let mut script = Script::starting(rec, user, START + hours * 3_600_000);
    script.0.command(&format!("job of {user}"));
    (1..messages).fold(script, |script, n| script.out(n, format!("{user} {n}\r\n"))).end()
}
