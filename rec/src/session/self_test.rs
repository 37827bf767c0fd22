//! Writes a recording of one message, for `tlog doctor`. No program runs, so readers may hide it.

use super::NAME;
use crate::delivery::Delivery;
use crate::job::{encoder, sealer, shed_inheritance};
use crate::origin;
use crate::settings::Settings;
use crate::sys::identity::Rights;
use crate::writer::Target;
use anyhow::{Result, bail};
use tlog_shared::config::{Config, Layer};
use tlog_shared::extras::End;

/// Gives the recording's ID.
pub fn write(mut config: Config, rights: &Rights) -> Result<String> {
    config.set("fallback.path", "", Layer::System);
    config.set("on_failure", "terminate", Layer::System);
    // Cockpit lists only entries that have TLOG_REC.
    config.set("journal.augment", false, Layer::System);
    shed_inheritance(NAME, rights.is_setuid())?;
    let (identity, settings) = (origin::identity(rights.caller()), Settings::new(&config)?);
    let target = Target { config: &config, identity: &identity, is_setuid: rights.is_setuid() };
    let mut delivery = Delivery::new(&target, &settings)?;
    let mut encoder = encoder(&target, &settings, sealer(&target, rights)?)?;
    rights.become_recorder()?;
    encoder.describe("self_test", 1.into());
    encoder.finish(End { status: Some(0), ..End::default() });
    if let Some(warning) = delivery.close(encoder.lines())? {
        bail!(warning);
    }
    Ok(identity.rec)
}
