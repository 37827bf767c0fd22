//! Generates the manual pages, shell completions and commented configuration files under a root
//! folder. They come from the same flag and key definitions that the programs use.

use clap_complete::Shell;
use std::fs;
use std::io::Result;
use std::path::{Path, PathBuf};
use tlog_shared::config::recorder::{rec_defaults, session_defaults};
use tlog_shared::config::{Config, Key};

/// The settings that the generated files turn on for a new installation.
const PRESET: &[(&str, &str)] = &[("lockdown", "true")];
/// These keys only make sense for a single run, so the generated files leave them out.
const PER_RUN: &[&str] =
    &["follow", "goto", "paused", "semaphore", "journal.since", "journal.until"];

fn main() -> Result<()> {
    let root = std::env::args_os().nth(1).filter(|root| !root.as_encoded_bytes().starts_with(b"-"));
    let root = PathBuf::from(root.ok_or(std::io::Error::other("usage: tlog-generate ROOT"))?);
    let programs = [
        (tlog_rec::command::definition(), Some(rec_defaults())),
        (tlog_rec::session::definition(), Some(session_defaults())),
        (tlog_play::player_cli::definition(), Some(tlog_play::player_cli::default_config())),
        (tlog_play::command::definition(), None),
    ];
    for (command, config) in programs {
        let mut command = command.disable_help_subcommand(true);
        let name = command.get_name().to_owned();
        command.build();
        write_manual(&root, &command, &name)?;
        // A page for `tlog play` would overwrite tlog-play's page, which describes the same player.
        for sub in command.get_subcommands().filter(|sub| sub.get_name() != "play") {
            write_manual(&root, sub, &format!("{name}-{}", sub.get_name()))?;
        }
        for (shell, path) in [
            (Shell::Bash, format!("bash-completion/completions/{name}")),
            (Shell::Zsh, format!("zsh/vendor-completions/_{name}")),
            (Shell::Fish, format!("fish/vendor_completions.d/{name}.fish")),
        ] {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command, &name, &mut script);
            write(&root, &path, script)?;
        }
        if let Some(config) = config {
            write(&root, &format!("tlog/{name}.conf"), commented_config(&name, &config))?;
            write(&root, &format!("man/man5/{name}.conf.5"), configuration_manual(&name, &config))?;
        }
    }
    Ok(())
}

fn write(root: &Path, path: &str, content: impl AsRef<[u8]>) -> Result<()> {
    let path = root.join("usr/share").join(path);
    fs::create_dir_all(path.parent().unwrap_or(root))?;
    fs::write(path, content)
}

fn write_manual(root: &Path, command: &clap::Command, title: &str) -> Result<()> {
    let after_help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let (notes, examples) = after_help.split_once("Examples:\n").unwrap_or((&after_help, ""));
    // clap_mangen would print the examples as running text, so it gets only the notes.
    let command = match notes.trim_end() {
        "" => command.clone().after_help(None),
        notes => command.clone().after_help(notes.to_owned()),
    };
    let mut page = Vec::new();
    clap_mangen::Man::new(command).title(title).section("8").source("tlog-rs").render(&mut page)?;
    page.extend(examples_section(examples).bytes());
    write(root, &format!("man/man8/{title}.8"), page)
}

/// Converts the examples of `--help` to roff. Comment lines become text, and commands are indented.
fn examples_section(examples: &str) -> String {
    let mut section = String::from(if examples.is_empty() { "" } else { ".SH EXAMPLES\n" });
    for line in examples.lines().map(str::trim).filter(|line| !line.is_empty()) {
        // Without these escapes, roff prints typographic dashes and quotes, which a shell rejects.
        let line = line.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq");
        section += &match line.strip_prefix("# ") {
            Some(comment) => format!(".PP\n\\&{comment}\n"),
            None => format!(".PP\n.RS 4\n.nf\n\\&{line}\n.fi\n.RE\n"),
        };
    }
    section
}

fn persistent_keys(config: &Config) -> Vec<&'static Key> {
    let mut keys: Vec<_> =
        config.keys().iter().copied().filter(|key| !PER_RUN.contains(&key.name)).collect();
    keys.sort_by_key(|key| key.name.split_once('.').map(|(section, _)| section));
    keys
}

/// Returns a configuration file with its keys commented out. Every entry ends with a comma, so any
/// line can be uncommented by itself.
fn commented_config(name: &str, config: &Config) -> String {
    let mut text = format!(
        "// See {name}.conf(5). This is JSON with comments; the values shown are the defaults.\n\
         // The files in {name}.conf.d override this one.\n{{\n"
    );
    let keys = persistent_keys(config);
    let section_of = |key: &Key| key.name.split_once('.').map(|(section, _)| section);
    for keys in keys.chunk_by(|one, other| section_of(one) == section_of(other)) {
        let section = section_of(keys[0]);
        let indent = if section.is_some() { "        " } else { "    " };
        let entry = |key: &&Key| {
            let preset = PRESET.iter().find(|(name, _)| *name == key.name).map(|(_, value)| *value);
            let (comment, value) =
                preset.map_or(("// ", key.default.unwrap_or("...")), |value| ("", value));
            let (name, help, expected) =
                (key.name.rsplit('.').next().unwrap_or_default(), key.help, key.expected());
            format!("{indent}// {help}: {expected}.\n{indent}{comment}\"{name}\": {value},\n")
        };
        let entries = keys.iter().map(entry).collect::<Vec<_>>().join("\n");
        text += &section.map_or(entries.clone(), |section| {
            format!("\n    \"{section}\": {{\n{entries}    }},\n")
        });
    }
    text + "}\n"
}

fn configuration_manual(name: &str, config: &Config) -> String {
    let mut page = format!(
        ".TH {name}.conf 5 \"\" tlog-rs\n.SH NAME\n{name}.conf \\- the settings of {name}\n.SH DESCRIPTION\n\
         /etc/tlog/{name}.conf is one JSON object, in which comments and trailing commas are allowed.\n\
         A key with a dot, such as a.b, is the key b inside the object a.\n\
         The files /etc/tlog/{name}.conf.d/*.conf override it, in the order of their names.\n.SH KEYS\n"
    );
    for key in persistent_keys(config) {
        let default =
            key.default.map(|default| format!(" Default: {default}.")).unwrap_or_default();
        page += &format!(".TP\n.B {}\n{}: {}.{default}\n", key.name, key.help, key.expected())
            .replace('\\', "\\e");
    }
    page + &format!(".SH SEE ALSO\n.BR {name} (8)\n")
}
