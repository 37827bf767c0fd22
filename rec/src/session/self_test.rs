//! Writes a recording of one message, for `tlog doctor`. No program runs, so readers may hide it.

use super::NAME;
use crate::delivery::Delivery;
use crate::job::{create_encoder, load_sealer, reset_inherited_state};
use crate::settings::Settings;
use crate::sys::identity::Privileges;
use crate::system_info;
use crate::writer::WriterContext;
use anyhow::{Result, bail};
use tlog_shared::config::{Config, Layer};
use tlog_shared::extras::End;

/// Writes the test recording, and returns its ID.
pub fn write(mut config: Config, privileges: &Privileges) -> Result<String> {
    config.set("fallback.path", "", Layer::System);
    config.set("on_failure", "terminate", Layer::System);
    // Cockpit lists only entries that have TLOG_REC.
    config.set("journal.augment", false, Layer::System);
    reset_inherited_state(NAME, privileges.is_setuid())?;
    let (identity, settings) =
        (system_info::identity(privileges.caller()), Settings::new(&config)?);
    let context =
        WriterContext { config: &config, identity: &identity, is_setuid: privileges.is_setuid() };
    let mut delivery = Delivery::new(&context, &settings)?;
    let mut encoder = create_encoder(&context, &settings, load_sealer(&context, privileges)?)?;
    privileges.become_recorder()?;
    encoder.describe("self_test", 1.into());
    encoder.finish(End { status: Some(0), ..End::default() });
    if let Some(warning) = delivery.close(encoder.lines())? {
        bail!(warning);
    }
    Ok(identity.rec)
}
