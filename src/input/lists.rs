//! Columns whose ids refer to the graph's nodes or edges, or to places.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;

use super::cleaning::{Trust, clean_alone};
use super::hints::option;
use super::ids::Ids;
use super::ids::look_up::or_unknown;
use super::request::Request;
use super::table::{Known, Role, Table};
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// What the ids of a column stand for.
#[derive(Clone, Copy, PartialEq)]
pub enum Referent {
    Node,
    Edge,
    Place,
}

/// A column of a list, with its distinct ids.
pub struct References<'a> {
    /// The argument or the option that names the list.
    argument: &'a str,
    referent: Referent,
    role: Role,
    among: &'a Ids,
    pub ids: Ids,
}

impl<'a> References<'a> {
    /// The result is `None` if the table has no such column.
    pub fn new(
        workers: &Workers,
        request: &Request,
        table: &mut Table,
        (argument, role): (&'a str, Role),
        referent: Referent,
        among: &'a Ids,
    ) -> Result<Option<Self>> {
        let ids = clean_alone(workers, &request.hints, table, role, Trust::SoughtIn(among))?;
        Ok(ids.map(|ids| References {
            argument,
            referent,
            role,
            among,
            ids,
        }))
    }

    pub fn known(&self) -> (Role, &Ids) {
        (self.role, &self.ids)
    }

    /// For each distinct id, this gives what `then` makes of its number among the others. An unknown id is an error, unless the
    /// options say to skip it, and then it gets [`ABSENT`]. `then` may find an id unusable, which is taken alike.
    pub fn look_up(
        &self,
        workers: &Workers,
        request: &Request,
        table: &Table,
        known: Known,
        then: impl Fn(u32) -> Result<Option<u32>>,
    ) -> Result<Buffer<u32>> {
        let find = self.among.finding(workers, &self.ids)?;
        let skips = request.options.skips_unknown_ids();
        let mut found = Buffer::new(workers.control());
        let look_up = |id: usize| {
            let number = or_unknown(find(id), skips)?;
            match number.map(&then).transpose()?.flatten() {
                None if !skips => Err(self.unknown(request, id, number.is_some())),
                usable => Ok(usable.unwrap_or(ABSENT)),
            }
        };
        for id in 0..self.ids.len() {
            let row = || {
                table
                    .ids(self.role)
                    .and_then(|ids| ids.iter().position(|&own| own as usize == id))
                    .unwrap_or(0)
            };
            found.push(look_up(id).map_err(|failure| table.blame(failure, row(), known))?)?;
        }
        Ok(found)
    }

    #[cold]
    fn unknown(&self, request: &Request, id: usize, is_unusable: bool) -> Failure {
        let (noun, cause, remedy) = match (self.referent, is_unusable) {
            (Referent::Node, false) => {
                return self
                    .ids
                    .with_text(id, |text| self.among.unknown(self.argument, text, request));
            }
            (Referent::Edge, false) => (
                "edge_id",
                "no edge has",
                "The option edge_id names the column that it refers to.",
            ),
            (Referent::Edge, true) => (
                "edge_id",
                "lies outside the largest component, or lacks an end",
                "Choose another edge.",
            ),
            _ => (
                "id",
                "none of the places has",
                "List it among the origins or the destinations.",
            ),
        };
        let skipping = request.hints.to_do(&[option("unknown_ids", "skip")]);
        Failure::invalid(
            format!(
                "{} holds the {noun} {}, which {cause}",
                self.argument,
                self.ids.show(id as u32)
            ),
            format!("{remedy} To leave such rows out, {skipping}"),
        )
    }
}
