//! Finds the names that somebody may have meant, when `--user` or `--login` matches nothing.

use crate::assembler::Recording;
use crate::coverage::Reason;
use crate::entry::Item;
use crate::filter::{Filter, is_similar_user};
use crate::monitor::Monitor;
use std::collections::BTreeSet;

const MAX_NAMES: usize = 10;

/// Collects the names that are like the ones in a filter.
pub struct SimilarUsers<'a> {
    filter: &'a Filter,
    /// The user of the last message that was seen.
    last_user: String,
    /// Each with the flag that it is for.
    found: BTreeSet<(&'static str, String)>,
}

impl<'a> SimilarUsers<'a> {
    pub fn new(filter: &'a Filter) -> Self {
        SimilarUsers { filter, last_user: String::new(), found: BTreeSet::new() }
    }

    /// A filter that admits the similar names too. None if the filter names nobody.
    pub fn wider_filter(&self) -> Option<Filter> {
        let Filter { user, login, only, .. } = self.filter;
        let wider =
            || Filter { has_similar_users: true, last: false, among: None, ..self.filter.clone() };
        ((user.is_some() || login.is_some()) && only.is_none()).then(wider)
    }

    pub fn see(&mut self, item: &Item) {
        if let (Item::Entry(entry), Some(_)) = (item, &self.filter.user)
            && entry.message.identity.user != self.last_user
        {
            self.last_user.clone_from(&entry.message.identity.user);
            self.compare("--user", &self.filter.user, &entry.message.identity.user);
        }
    }

    pub fn see_recording(&mut self, recording: &Recording) {
        self.compare("--user", &self.filter.user, &recording.identity.user);
        self.compare("--login", &self.filter.login, &recording.login_user().unwrap_or_default());
    }

    fn compare(&mut self, flag: &'static str, wanted: &Option<String>, name: &str) {
        let is_near = |wanted: &String| wanted != name && is_similar_user(wanted, name);
        if self.found.len() < MAX_NAMES && wanted.as_ref().is_some_and(is_near) {
            self.found.insert((flag, name.into()));
        }
    }

    pub fn report(&self, monitor: &Monitor) {
        let quoted = |(flag, name): &(&str, String)| {
            format!("{flag} {}", tlog_shared::text::shell_quote(name.as_bytes()))
        };
        if !self.found.is_empty() {
            let choices = Vec::from_iter(self.found.iter().map(quoted)).join(" or ");
            let warning = format!("no recording has exactly that name; try {choices}");
            let names = self.found.iter().map(|(_, name)| name.clone());
            monitor.leave_out(Reason::SimilarUser, names, warning);
        }
    }
}
