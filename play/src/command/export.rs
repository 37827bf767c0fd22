//! `tlog export`.

use crate::activity::{scan, start_of};
use crate::args::AuditArgs;
use crate::args::{FilterArgs, SourceArgs};
use crate::assembler::{Recording, Step};
use crate::cue::{Cue, Cues};
use crate::destination::Destination;
use crate::export::{Clip, Export, FORMATS, Format, Options};
use crate::progress::Progress;
use crate::source::{Filter, Warnings};
use crate::time::{END, parse_moment, parse_position};
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use tlog_shared::config::Config;

#[derive(clap::Args)]
pub struct Args {
    /// The format [default: by the extension of -o, else text]
    #[arg(long, value_parser = crate::args::one_of(FORMATS))]
    format: Option<Format>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Begin here: a position such as 1:30, or a date and time
    #[arg(long, value_name = "TIME", value_parser = parse_bound)]
    from: Option<Bound>,
    /// End here
    #[arg(long, value_name = "TIME", value_parser = parse_bound)]
    to: Option<Bound>,
    /// In text, put the time before each line
    #[arg(long)]
    timestamps: bool,
    #[command(flatten)]
    audit: AuditArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

#[derive(Clone, Copy)]
enum Bound {
    Position(u64),
    Moment(u64),
}

fn parse_bound(text: &str) -> Result<Bound, String> {
    let moment = |why: String| {
        parse_moment(text).ok().filter(|_| text.contains('-')).map(Bound::Moment).ok_or(why)
    };
    parse_position(text).map(Bound::Position).or_else(moment)
}

impl Args {
    pub fn run(self, config: &Config) -> Result<()> {
        let filter = Filter::from(self.filter.clone());
        let format = self.format.map_or_else(|| Format::for_file(self.output.as_deref()), Ok)?;
        crate::access::detail("format", format!("{format:?}").to_lowercase());
        crate::access::detail("output", self.output.clone().unwrap_or_default().display());
        let mut source = self.source.open(config)?;
        let log = self.audit.open(source.journal_folder());
        let mut out = Destination::open(self.output.as_deref(), |file| {
            source.includes(file) || log.includes(file)
        })?;
        // Activity that was asked for must be had; otherwise it is taken in where it is there.
        let has_activity = |recording: &Recording| {
            matches!(format, Format::Html | Format::Commands)
                && (self.audit.is_given() || log.is_at_hand() && start_of(recording, &log).is_ok())
        };
        let (mut cues, mut warnings) = (Cues::default(), Warnings::default());
        let mut export = None::<(Box<dyn Export>, Clip)>;
        let recording = source.read_one(&filter, false, true, &mut |step| {
            warnings.see(&step);
            if let Some(recording) = step.recording().filter(|_| export.is_none()) {
                let clip = self.clip(recording)?;
                let options = Options {
                    clip,
                    timestamps: self.timestamps,
                    is_terminal: out.is_terminal,
                    has_activity: has_activity(recording),
                };
                export = Some((format.begin(recording, options), clip));
            }
            let Some((export, clip)) = &mut export else { return Ok(()) };
            match step {
                Step::Message(recording, entry) => {
                    crate::access::note_read(recording, &entry);
                    export.message(recording, &entry, &mut out)?;
                    cues.of(recording, &entry.message, &mut |at, cue| {
                        if at.pos <= clip.to { export.cue(at, cue, &mut out) } else { Ok(()) }
                    })
                }
                Step::Problem(_, problem) if cues.now.pos <= clip.to => {
                    let text = problem.kind.brief();
                    export.cue(cues.stamp(0, Cue::Gap(&text)), Cue::Gap(&text), &mut out)
                }
                _ => Ok(()),
            }
        });
        let recording = recording.map_err(|error| warnings.explain(error))?;
        if let Some((export, clip)) = &mut export {
            anyhow::ensure!(
                clip.from <= recording.length,
                "--from is past the end: the recording is {} long",
                crate::time::position(recording.length)
            );
            if has_activity(&recording) {
                let scanned = scan(
                    &log,
                    std::slice::from_ref(&recording),
                    &Progress::with_bar(|| log.size()),
                    &mut |_, event| {
                        let is_wanted =
                            event.is_notable() && (clip.from..=clip.to).contains(&event.pos);
                        if is_wanted { export.activity(&event, &mut out) } else { Ok(()) }
                    },
                );
                match scanned {
                    Err(error) if !self.audit.is_given() => {
                        crate::output::warn(format!("activity is left out: {error:#}"))
                    }
                    scanned => drop(scanned?),
                }
            }
            export.finish(&recording, &mut out)?;
        }
        out.complete()
    }

    fn clip(&self, recording: &Recording) -> Result<Clip> {
        let position = |bound| match bound {
            Bound::Position(pos) => Ok(pos),
            Bound::Moment(time) => recording
                .start
                .map(|start| time.saturating_sub(start))
                .context("this recording has no dates; give a position"),
        };
        let clip = Clip {
            from: self.from.map_or(Ok(0), position)?,
            to: self.to.map_or(Ok(END), position)?,
        };
        ensure!(clip.from <= clip.to, "--from comes after --to");
        Ok(clip)
    }
}
