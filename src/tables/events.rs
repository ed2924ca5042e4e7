//! Keeps jobs and images in step with DDL. The event triggers of the SQL script call this, as the extension's owner.

use pgrx::pg_sys::Datum;

use super::jobs::{self, Job};
use crate::carrier;
use crate::kept::cache;
use crate::postgres::call::{Call, export};
use crate::postgres::{Result, locks};

export!(closeness_internal_adopt in any version, adopt);
export!(closeness_internal_release in any version, release);

/// The trigger that [carries](carrier) a definition has been made or commented on, as a restore does.
fn adopt(call: &Call) -> Result<Datum> {
    let trigger = call.required("carrier", Call::oid)?;
    let Some(table) = carrier::table_of(trigger)? else {
        return Ok(Datum::null());
    };
    if call.required("is_comment", Call::boolean)? {
        carrier::forget_refresh_without_rows(table, trigger)?;
        return Ok(Datum::null());
    }
    carrier::keep_id_unique(table)?;
    if let Some(entry) = carrier::read(table)?.filter(|_| locks::keep_extension("pg_cron"))
        && !(Job { id: entry.id.clone() }).resume(table)?
    {
        carrier::attach(table, &entry.with_new_id()?)?;
    }
    Ok(Datum::null())
}

/// A carrier has been dropped. A restore over a table first drops its trigger alone, and later brings the same id back.
fn release(call: &Call) -> Result<Datum> {
    let table_stays = call.required("table_stays", Call::boolean)?;
    for (table, id) in carrier::dropped(call.required("carrier", Call::oid)?) {
        cache::remove_table(table);
        // A trigger that was no carrier may have borne the id of one.
        let Some(id) = id.filter(|_| locks::keep_extension("pg_cron")) else {
            continue;
        };
        if !carrier::is_id_of_another(table, &id)? {
            let job = Job { id };
            if table_stays {
                job.pause(table)
            } else {
                job.remove().map(drop)
            }?;
        }
    }
    Ok(Datum::null())
}

/// The extension is being dropped.
pub fn leave_database() -> Result<()> {
    cache::remove_database();
    if locks::keep_extension("pg_cron") {
        jobs::remove_all()
    } else {
        Ok(())
    }
}
