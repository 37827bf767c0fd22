//! `tlog serve`, and its clients.

use super::*;

pub struct Server<'a> {
    dir: &'a Dir,
    /// With the token.
    pub url: String,
    pub process: Background,
}

impl<'a> Server<'a> {
    /// On a free port, with its access log in `access`.
    pub fn start(dir: &'a Dir, arguments: &str) -> Server<'a> {
        Server::start_with(dir, "", arguments)
    }

    /// The same, through a program such as `prlimit`.
    pub fn start_with(dir: &'a Dir, wrapper: &str, arguments: &str) -> Server<'a> {
        let out = format!("server-{}", fastrand::u32(..));
        let process = dir.start(&format!(
            "{wrapper} tlog serve --listen 0 --access-log access {arguments} >{out} 2>{out}.err"
        ));
        wait_until(|| dir.text(&format!("{out}.err")), || dir.text(&out).ends_with('\n'));
        Server { dir, url: dir.text(&out).trim().into(), process }
    }

    pub fn base(&self) -> &str {
        self.url.split_once("/?token=").unwrap().0
    }

    pub fn token(&self) -> &str {
        self.url.split_once("?token=").unwrap().1
    }

    /// A command line that asks for `path` with the token.
    pub fn curl(&self, path: &str) -> String {
        format!(
            "curl --noproxy '*' -gsS --path-as-is -H 'Authorization: Bearer {}' '{}{path}'",
            self.token(),
            self.base()
        )
    }

    /// The status and the body.
    pub fn ask(&self, path: &str, flags: &str) -> (u16, String) {
        let out = self.dir.run(&format!("{} {flags} -w '%{{http_code}}'", self.curl(path))).out;
        (out[out.len() - 3..].parse().unwrap(), out[..out.len() - 3].into())
    }

    /// The API's answer, once that is not that it is still reading.
    #[track_caller]
    pub fn settled(&self, path: &str) -> (u16, String) {
        let mut answer = (0, String::new());
        wait_until(
            || path.into(),
            || {
                answer = self.ask(&format!("/api/{path}"), "");
                !["\"pending\":true", "\"phase\":\"loading\""]
                    .iter()
                    .any(|sign| answer.1.contains(sign))
            },
        );
        answer
    }

    #[track_caller]
    pub fn json(&self, path: &str) -> Value {
        let (status, body) = self.settled(path);
        assert_eq!(status, 200, "{path}: {body}");
        serde_json::from_str(&body).unwrap()
    }

    /// The items of every page.
    #[track_caller]
    pub fn items(&self, path: &str) -> Vec<Value> {
        let (mut items, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(given) = cursor {
            let page = self.json(&format!("{path}&cursor={given}"));
            items.extend(page["items"].as_array().unwrap().iter().cloned());
            cursor = page["cursor"].as_str().map(String::from);
        }
        items
    }

    /// Runs a script of `tests/e2e/pages` in Chromium.
    #[track_caller]
    pub fn browse(&self, script: &str) {
        browse(self.dir, script, &self.url);
    }
}

#[track_caller]
pub fn browse(dir: &Dir, script: &str, url: &str) {
    dir.run(&format!(
        "NODE_PATH={TOOLS}/../node_modules node $PROJECT/tests/e2e/pages/{script}.js '{url}'"
    ))
    .ok();
}
