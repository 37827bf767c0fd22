//! The volumes of one part of a source, each with a chart that holds.

use super::chart::Chart;
use super::folders::{self, FolderId, Listing};
use super::volume::Volume;
use super::{Contents, Rows};
use crate::monitor::Monitor;
use crate::parallel;
use crate::reader::files::Files;
use crate::reader::journal::Journal;
use crate::reader::journal::files::JournalFiles;
use crate::reader::journal::selector::Selector;
use crate::source::Part;
use crate::source::configured::readable_fallback;
use anyhow::{Context, Result, bail};
use std::path::PathBuf;

/// As much of a part as can be found out without a catalog.
pub(super) enum Opened {
    Files(Vec<PathBuf>),
    Journal(JournalFiles),
}

pub(super) struct Shelf {
    pub named: Vec<PathBuf>,
    pub folders: Vec<(FolderId, Option<Box<Listing<'static>>>)>,
    pub volumes: Vec<Charted>,
}

pub(super) struct Charted {
    pub volume: Volume,
    pub chart: Box<Chart>,
    pub is_news: bool,
}

impl Opened {
    pub fn of(part: &Part, monitor: &Monitor) -> Result<Opened> {
        Ok(match part {
            Part::Files(paths) => Opened::Files(paths.clone()),
            Part::Fallback(pattern) => Opened::Files(readable_fallback(pattern, monitor)),
            Part::Journal(journal) => {
                let journal = Journal { monitor: monitor.clone(), ..journal.clone() };
                Opened::Journal(journal.files()?)
            }
            Part::Elasticsearch(..) => bail!("a server cannot be indexed"),
        })
    }
}

impl Shelf {
    pub fn of(part: Opened, contents: &Contents, monitor: &Monitor) -> Result<Shelf> {
        let Contents { listings, charts, .. } = contents;
        let (journal, named) = match part {
            Opened::Files(paths) => (Vec::new(), paths),
            Opened::Journal(files) => chart_journal(files, charts, monitor)?,
        };
        let mut found =
            folders::find(&named, listings, &|volume| Charted::look_up(volume, charts, None))?;
        let drawn = draw_news(&found.volumes, |volume| {
            Ok::<_, anyhow::Error>(
                Chart::of_file(volume, charts.get(volume.id), monitor)?.map(Box::new),
            )
        });
        let reader = Files { paths: &named, saved: &[], enter: &|_| true, progress: monitor };
        let mut pass = reader.pass();
        for (place, drawn) in drawn {
            let Charted { volume, chart, .. } = &mut found.volumes[place];
            *chart = match drawn? {
                Some(drawn) => drawn,
                None => Chart::of_whole_file(volume, &mut pass)?.into(),
            };
        }
        found.volumes.splice(..0, journal);
        Ok(Shelf { named: named.clone(), folders: found.folders, volumes: found.volumes })
    }
}

impl Charted {
    /// One that has no chart that holds gets an empty one for now.
    fn look_up(volume: Volume, charts: &Rows, selector: Option<&Selector>) -> Charted {
        let chart = charts.get::<Box<Chart>>(volume.id);
        let chart = chart.filter(|chart| chart.is_current(&volume, selector));
        Charted { volume, is_news: chart.is_none(), chart: chart.unwrap_or_default() }
    }
}

/// With the files that are left to journalctl.
fn chart_journal(
    mut files: JournalFiles,
    charts: &Rows,
    monitor: &Monitor,
) -> Result<(Vec<Charted>, Vec<PathBuf>)> {
    let (known, selector) = (std::mem::take(&mut files.known), &files.selector);
    let look_up = |file| Charted::look_up(Volume::of_journal(file), charts, Some(selector));
    let mut volumes = parallel::map(known, look_up);
    let drawn = draw_news(&volumes, |volume| {
        let file = volume.journal.as_ref().context("no journal")?;
        Chart::of_journal(volume, file, charts.get(volume.id), selector, monitor)
    });
    for (place, drawn) in drawn {
        *volumes[place].chart = drawn?;
    }
    let damage = volumes.iter().filter_map(|one| one.volume.journal.as_ref()?.damage());
    files.faults().chain(damage).for_each(|fault| monitor.damage(fault));
    Ok((volumes, files.strange))
}

/// Each with its place among `volumes`.
fn draw_news<T: Send>(volumes: &[Charted], draw: impl Fn(&Volume) -> T + Sync) -> Vec<(usize, T)> {
    let news = Vec::from_iter(volumes.iter().enumerate().filter(|(_, one)| one.is_news));
    parallel::map(news, |(place, one)| (place, draw(&one.volume)))
}
