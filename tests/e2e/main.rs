//! The programs, run as people run them.

#[macro_use]
mod support;

mod access_log;
mod activity;
mod activity_formats;
mod archives;
mod booted;
mod cluster_reading;
mod cluster_shipping;
mod cluster_text;
mod commands;
mod compatibility;
mod doctor;
mod elastic;
mod emulation;
mod encrypted_logins;
mod encryption;
mod escape;
mod export;
mod fleet;
mod forgery;
mod hiding;
mod index;
mod inline;
mod layers;
mod lockout;
mod log_stores;
mod login;
mod narrowing;
mod options;
mod other_recorders;
mod outage;
mod player;
mod reading;
mod redaction;
mod relay_pipes;
mod relay_terminal;
mod review;
mod seals;
mod segments;
mod shells;
mod stored_forms;
mod threat_model;
mod unrecorded;
mod xterm;
