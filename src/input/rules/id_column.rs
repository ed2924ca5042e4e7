//! An importer gives a table a primary key of row numbers, beside the column `id` that the file had.

use closeness_engine::base::ABSENT;

use crate::input::cleaning::{Trust, clean_alone};
use crate::input::hints::Hints;
use crate::input::ids::Ids;
use crate::input::table::{Role, Table, Witness};
use crate::postgres::boundary::interruptible;
use crate::postgres::failure::quoted;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// This tells whether any of these ids passes a test.
pub type AnyOf<'a> = &'a dyn Fn(&[u32]) -> Result<bool>;

const RIVAL: Role = Role::Witness(Witness::RivalId);

/// Refuses a key and a rival that differ, if the rival could be the id too: if `any_is_used` says so of its ids, or
/// without that if each row has its own. `naming` ends the hint for one of the two columns.
pub fn rival_id(
    workers: &Workers,
    hints: &Hints,
    table: &mut Table,
    ids: &Ids,
    naming: &dyn Fn(&str) -> String,
    any_is_used: Option<AnyOf>,
) -> Result<()> {
    let Some(rivals) = clean_alone(workers, hints, table, RIVAL, Trust::Keys)? else {
        return Ok(());
    };
    let equal = ids.find_each(workers, &rivals)?;
    let [key, rival] = [Role::Id, RIVAL].map(|role| table.field(role).expect("the table has both"));
    let could_be_id = match any_is_used {
        Some(any_is_used) => any_is_used(&equal)?,
        None => rivals.len() == interruptible(table.len).filter(|&row| key.ids[row] != ABSENT).count(),
    };
    let differs = |&row: &usize| equal.get(rival.ids[row] as usize).is_some_and(|&id| id != key.ids[row]);
    if !could_be_id || !interruptible(table.len).any(|row| differs(&row)) {
        return Ok(());
    }
    let [first, second] = [rival, key].map(|field| quoted(&field.name));
    Err(Failure::ambiguous(
        format!(
            "both {first} and the primary key {second} of {} could be the id, and they differ",
            table.name
        ),
        format!(
            "For {first}, {} For {second}, {}",
            naming(&rival.name),
            naming(&key.name)
        ),
    ))
}
