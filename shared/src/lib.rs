//! The tlog message format, and the configuration that every program loads the same way.

pub mod access_log;
pub mod age;
pub mod arguments;
pub mod bounded;
pub mod choice;
pub mod cipher;
pub mod config;
pub mod decoder;
pub mod encoder;
pub mod encryption;
pub mod extras;
pub mod hash;
pub mod json;
mod key_file;
pub mod message;
pub mod noise;
pub mod note;
mod payload;
pub mod process_stat;
pub mod seal;
pub mod small_file;
pub mod streams;
pub mod summary;
pub mod syslog;
pub mod text;
mod timing;

pub use decoder::{DecodeError, Decoder};
pub use encoder::{Encoder, Stream};
pub use message::{Event, Identity, Message, Size};
