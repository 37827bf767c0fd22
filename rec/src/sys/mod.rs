//! Every `unsafe` block and every change of identity in the recorders.

pub mod cpu;
pub mod descriptor;
pub mod identity;
pub mod process;
