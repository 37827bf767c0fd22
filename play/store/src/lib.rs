//! Finds recordings in files, the journal and Elasticsearch, puts their messages in order, and
//! verifies them.
//!
//! # Main terms
//!
//! - A **source** ([`source::Source`]) is the set of places to read: files, a journal or a cluster.
//!   Most callers start here.
//! - A **reader** ([`reader::Reader`]) fetches the data from one kind of place.
//! - A **format** ([`mod@format`]) is a way of storing messages in a file, such as JSON lines, a
//!   journal export or an asciicast. It is detected from the content.
//! - An **entry** ([`entry::Entry`]) is one message, with the place where it was found and its
//!   sender. Readers yield entries in any order, and from any recording.
//! - The **assembler** ([`assembler::Assembler`]) groups entries by recording and sorts them. It
//!   drops repeats, reports gaps and checks seals. It passes each result to the caller's visitor
//!   as an [`assembler::Step`].
//! - A **recording** ([`assembler::Recording`]) has the metadata and status of one recorded
//!   session. It does not hold the messages.
//! - A **filter** ([`filter::Filter`]) selects recordings by ID, user, host or time.
//! - A **catalog** ([`source::catalog::Catalog`]) is the trait through which a source uses the
//!   index. `tlog-review` implements it.
//! - A **monitor** ([`monitor::Monitor`]) receives warnings and progress, and can stop a read. This
//!   crate never prints anything itself.
//!
//! A read has two steps. First a [`source::Plan`] decides what to read. Then the source carries out
//! that plan.
//!
//! # Example
//!
//! This reads the output of a recording whose two messages are stored in the wrong order.
//!
//! ```
//! use tlog_store::assembler::{Status, Step};
//! use tlog_store::filter::Filter;
//! use tlog_store::monitor::{Flow, Monitor};
//! use tlog_store::source::{Extent, Part, Source};
//!
//! let message = |id: u64, text: &str| {
//!     serde_json::json!({
//!         "ver": "2.3", "host": "web1", "rec": "demo", "user": "ann", "term": "xterm",
//!         "session": 7, "id": id, "pos": id * 100, "timing": format!(">{}", text.len()),
//!         "in_txt": "", "in_bin": [], "out_txt": text, "out_bin": [],
//!     })
//! };
//! let file = tempfile::NamedTempFile::new()?;
//! std::fs::write(&file, format!("{}\n{}\n", message(2, "world"), message(1, "hello ")))?;
//!
//! let source = Source::new(vec![Part::Files(vec![file.path().into()])]);
//! let filter = Filter { user: Some("ann".into()), ..Filter::default() };
//! let mut output = Vec::new();
//! let recordings = source.assemble(&filter, Extent::ToEnd, &Monitor::default(), &mut |step| {
//!     if let Step::Message(_, entry) = step {
//!         output.extend_from_slice(entry.message.content().out_txt.as_ref());
//!     }
//!     Ok(Flow::Continue)
//! })?;
//!
//! assert_eq!(output, b"hello world");
//! assert_eq!(recordings[0].id, "demo");
//! assert_eq!(recordings[0].status(), Status::Complete);
//! # Ok::<(), anyhow::Error>(())
//! ```

pub mod assembler;
mod compat;
pub mod coverage;
pub mod entry;
pub mod filter;
pub mod format;
pub mod hints;
pub mod integrity;
pub mod keyring;
mod liveness;
mod log_date;
pub mod monitor;
pub mod parallel;
pub mod reader;
pub mod scratch;
pub mod sender;
pub mod source;
pub mod time;

pub use assembler::verify;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::root::*;
