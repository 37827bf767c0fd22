//! Follows `docs/guide.md` on a newly booted host, and compares the output with the page's.

use crate::support::booted::Booted;
use crate::support::recipes::recipe;
use crate::support::*;

/// The lines of each code block of this kind.
fn blocks<'a>(page: &'a str, kind: &str) -> Vec<&'a str> {
    let start = format!("```{kind}\n");
    let after = page.match_indices(&start).map(|(at, _)| &page[at + start.len()..]);
    after.map(|rest| rest.split("```").next().unwrap()).collect()
}

/// The words of each line. IDs, times and sizes differ in each run, so a word with a digit is `N`.
fn shape(text: &str) -> Vec<String> {
    let line = |line: &str| {
        let word =
            |word| if str::contains(word, |c: char| c.is_ascii_digit()) { "N" } else { word };
        Vec::from_iter(line.split_whitespace().map(word)).join(" ")
    };
    text.lines().map(line).filter(|line| !line.is_empty()).collect()
}

#[test]
fn the_guide_leads_from_an_empty_host_to_an_export() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sudo");
    let page = std::fs::read_to_string(project().join("docs/guide.md")).unwrap();
    let host = Booted::bare();
    host.run(
        r"set -e; dpkg --purge tlog; useradd -m -s /bin/bash ann
        echo 'ann ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/ann; echo 127.0.0.1 box >>/etc/hosts
        mkdir -p packaging target/packages; ln -s /bin/true packaging/build
        mv tlog-rs.deb target/packages/tlog-rs_0.deb",
    )
    .ok();
    // The package is built already, and the host has no network.
    let install = recipe("guide", "1. Install the package").replace("apt-get install", "dpkg -i");
    host.run(&install).ok();
    for heading in ["2. Prepare the journal", "3. Turn on seals", "4. Record a user"] {
        host.run(&recipe("guide", heading)).ok();
    }

    let [typed, play] = blocks(&page, "text")[..] else { panic!("the page has other blocks") };
    let mut login = host.pty("ssh ann@host");
    login.sees("ann@box:~$");
    for line in typed.lines() {
        login.send(format!("{line}\r"));
        if line != "exit" {
            login.sees(&format!("{}\nann@box:~$", &line[line.len() - 8..]));
        }
    }
    assert!(login.finish().success());
    let id = host.wait_for("tlog list | awk '/ complete / {print $1}' | grep .");
    let page_id = play.split_whitespace().skip_while(|word| *word != "--rec").nth(1).unwrap();
    let with_real_id = |command: &str| command.replace(page_id, id.trim());

    let mut differences = String::new();
    for block in blocks(&page, "console") {
        for step in format!("\n{block}").split("\n# ").skip(1) {
            let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
            let output = host.run(&format!("{} 2>&1", with_real_id(command))).ok().out;
            if shape(&output.replace(id.trim(), page_id)) != shape(expected) {
                differences += &format!("# {command}\n{output}");
            }
        }
    }
    assert!(differences.is_empty(), "the page should show:\n{differences}");
    host.run("grep -qi '<!doctype html' incident.html").ok();
    let mut player = host.pty(&with_real_id(play));
    player.sees("ann@box").send("q");
    assert!(player.finish().success());
}
