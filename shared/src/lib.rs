//! The tlog message format, and the code that the recorders and the review tools share.
//!
//! # Main terms
//!
//! - A **recording** is one terminal session. Its [`Identity`] names the host, the user and the
//!   recording's ID.
//! - An **event** ([`Event`]) is input, output or a change of window size. Its **position** is the
//!   number of milliseconds since the recording started.
//! - A **message** ([`Message`]) is one JSON object that holds consecutive events of one recording.
//!   The [`Encoder`] turns events into messages, and the [`Decoder`] parses them.
//! - The **payload** is the part of a message that holds the events. A setting limits its size.
//! - The **extras** ([`extras`]) are the fields that tlog-rs adds to tlog's format, such as the
//!   command line.
//! - A **seal** ([`seal`]) links a message to the previous one by a hash, and may carry a signature.
//!
//! [`config`] loads the programs' settings, and [`encryption`] encrypts the content of messages.
//! `docs/format.md` specifies the format.
//!
//! # Example
//!
//! Encode some output, and decode it again:
//!
//! ```
//! use tlog_shared::{Decoder, Encoder, Event, Identity, Stream};
//!
//! let identity = Identity { user: "alice".into(), ..Identity::default() };
//! let (start_time, payload) = (1_700_000_000_000, 2048);
//! let mut encoder = Encoder::new(&identity, start_time, payload);
//! encoder.data(250, Stream::Output, b"hello\r\n");
//! encoder.flush();
//!
//! let (message, _length) = Decoder::default().decode(encoder.lines()).unwrap();
//! assert_eq!(message.identity.user, "alice");
//! assert_eq!(Vec::from_iter(message.events()), [(250, Event::Output(b"hello\r\n"))]);
//! ```

pub mod access_log;
pub mod age;
pub mod arguments;
pub mod binary;
pub mod choice;
pub mod cipher;
mod compat;
pub mod config;
mod content;
pub mod decoder;
pub mod encoder;
pub mod encryption;
pub mod extras;
pub mod hash;
pub mod json;
mod key_file;
pub mod message;
pub mod note;
mod payload;
pub mod process_stat;
pub mod seal;
pub mod small_file;
pub mod streams;
pub mod summary;
pub mod syslog;
pub mod text;
pub mod timeout;
mod timing;

pub use decoder::{DecodeError, Decoder};
pub use encoder::{Encoder, Stream};
pub use message::{Event, Identity, Message, Size};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::root::*;
