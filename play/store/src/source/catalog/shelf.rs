//! The volumes of one part of a source, each with a chart that holds.

use super::VolumeId;
use super::chart::Chart;
use super::folders::{self, FolderId, Listing};
use super::volume::Volume;
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::parallel;
use crate::reader::files::Files;
use crate::reader::journal::Journal;
use crate::reader::journal::files::Signers;
use crate::source::Part;
use crate::source::configured::readable_fallback;
use anyhow::{Context, Result, bail};
use foldhash::HashMap;
use std::path::PathBuf;

type Charts = HashMap<VolumeId, Box<Chart>>;

#[derive(Default)]
pub(super) struct Shelf {
    pub named: Vec<PathBuf>,
    pub folders: Vec<(FolderId, Option<Listing>)>,
    pub volumes: Vec<Charted>,
}

pub(super) struct Charted {
    pub volume: Volume,
    pub chart: Box<Chart>,
    pub is_news: bool,
}

/// A volume whose chart has to be drawn: its place on the shelf, and any chart that it had.
type Stale = (usize, Option<Box<Chart>>);

impl Shelf {
    pub fn of(
        part: &Part,
        listings: &HashMap<FolderId, Listing>,
        charts: &mut Charts,
        monitor: &Monitor,
    ) -> Result<Shelf> {
        let mut shelf = Shelf::default();
        let files = match part {
            Part::Files(paths) => paths.clone(),
            Part::Fallback(pattern) => readable_fallback(pattern, monitor),
            Part::Journal(journal) => shelf.add_journal(journal, charts, monitor)?,
            Part::Elasticsearch(..) => bail!("a server cannot be indexed"),
        };
        let found = folders::find(&files, listings)?;
        let stale = shelf.add(found.volumes, charts, None);
        let drawn = shelf.draw(stale, |volume, old| {
            Chart::of_file(volume, old, monitor).map(|chart| chart.map(Box::new))
        });
        let reader = Files { paths: &files, saved: &[], enter: &|_| true, progress: monitor };
        let mut pass = reader.pass();
        for (place, drawn) in drawn {
            let Charted { volume, chart, .. } = &mut shelf.volumes[place];
            *chart = match drawn? {
                Some(drawn) => drawn,
                None => Chart::of_whole_file(volume, &mut pass)?.into(),
            };
        }
        Ok(Shelf { named: files.clone(), folders: found.folders, ..shelf })
    }

    /// Gives the files that are left to journalctl.
    fn add_journal(
        &mut self,
        journal: &Journal,
        charts: &mut Charts,
        monitor: &Monitor,
    ) -> Result<Vec<PathBuf>> {
        let files =
            Journal { monitor: monitor.clone(), ..journal.clone() }.files(&Filter::default())?;
        let mut files = files.context("no journal file can be read")?;
        let volumes = files.known.into_iter().map(Volume::of_journal).collect::<Result<_>>()?;
        let stale = self.add(volumes, charts, Some(&files.signers));
        let drawn = self.draw(stale, |volume, old| {
            let file = volume.journal.as_ref().context("no journal")?;
            Chart::of_journal(volume, file, old, &files.signers, monitor)
        });
        // From the last, so that a removal moves none that is still to come.
        for (place, drawn) in drawn.into_iter().rev() {
            match drawn {
                Ok(drawn) => *self.volumes[place].chart = drawn,
                Err(_) => files.strange.push(self.volumes.remove(place).volume.path),
            }
        }
        Ok(files.strange)
    }

    /// The stale ones get an empty chart for now.
    fn add(
        &mut self,
        volumes: Vec<Volume>,
        charts: &mut Charts,
        signers: Option<&Signers>,
    ) -> Vec<Stale> {
        let mut stale = Vec::new();
        self.volumes.reserve(volumes.len());
        for volume in volumes {
            let (chart, is_news) = match charts.remove(&volume.id) {
                Some(chart) if chart.is_current(&volume, signers) => (chart, false),
                old => {
                    stale.push((self.volumes.len(), old));
                    (Box::default(), true)
                }
            };
            self.volumes.push(Charted { volume, chart, is_news });
        }
        stale
    }

    fn draw<T: Send>(
        &self,
        stale: Vec<Stale>,
        draw: impl Fn(&Volume, Option<Chart>) -> T + Sync,
    ) -> Vec<(usize, T)> {
        parallel::map(stale, |(place, old)| {
            (place, draw(&self.volumes[place].volume, old.map(|old| *old)))
        })
    }
}
