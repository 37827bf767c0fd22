//! `tlog tail`.

use crate::args::{FilterArgs, SourceArgs};
use crate::assembler::Step;
use crate::output::{stdout, warn};
use crate::progress::{Progress, Stop};
use crate::source::{Filter, Warnings, look_alike_warning};
use anyhow::{Result, ensure};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use std::io::Write;
use std::os::fd::AsFd;
use tlog_shared::config::Config;

#[derive(clap::Args)]
#[command(after_help = "What is there already comes first; --since now leaves that out.")]
pub struct Args {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config) -> Result<()> {
        let asked = Filter::from(self.filter.clone());
        let mut source = self.source.open(config)?;
        let filter = if asked.last { source.settle_on_one(&asked)?.0 } else { asked.clone() };
        let (mut out, mut warnings, mut line) = (stdout()?, Warnings::default(), Vec::new());
        let outcome = source.assemble(&filter, true, &Progress::default(), &mut |step| {
            match step {
                Step::Message(recording, entry) => {
                    let message = &entry.message;
                    if asked.overlaps(message.time, message.last_pos().saturating_sub(message.pos))
                    {
                        look_alike_warning(recording)
                            .filter(|_| recording.messages == 1)
                            .into_iter()
                            .for_each(warn);
                        crate::access::note_read(recording, &entry);
                        line.clear();
                        entry.push_line(&mut line);
                        out.write_all(&line)?;
                    }
                }
                Step::Problem(recording, problem) => warnings.report(recording, &problem),
                Step::CaughtUp => {
                    out.flush()?;
                    ensure!(has_reader(), Stop);
                }
                Step::Finished(_) => {}
            }
            Ok(())
        });
        match outcome {
            Err(error) if !error.is::<Stop>() => Err(error),
            _ => Ok(out.flush()?),
        }
    }
}

/// `tlog tail | head` ends without waiting for another message to fail on.
fn has_reader() -> bool {
    poll(&mut [PollFd::new(std::io::stdout().as_fd(), PollFlags::empty())], PollTimeout::ZERO)
        != Ok(1)
}
