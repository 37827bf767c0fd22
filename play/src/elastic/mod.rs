//! Talking to Elasticsearch and OpenSearch.

mod client;
mod credentials;
pub mod document;
pub mod listing;
pub mod search;

pub use client::{Client, Connection, Refusal, is_passing, reason};
