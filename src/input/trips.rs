//! Reads `trips`: pairs of an origin and a destination, each with a weight.

use closeness_engine::base::ABSENT;
use closeness_engine::measures::places::{Listing, Trip};
use closeness_engine::{Buffer, Control};

use super::ids::Ids;
use super::lists::{References, Referent};
use super::numbers::Range;
use super::request::Request;
use super::scan::{Scan, Selection};
use super::source::Source;
use super::table::Role;
use crate::postgres::boundary::interruptible;
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;

const ROLES: [Role; 2] = [Role::Source, Role::Target];
const WEIGHT: &str = "in trips, the column";

pub struct Trips<'a> {
    pub scan: Scan<'a>,
}

/// The ids that one end of the trips may have.
pub struct End<'a> {
    pub ids: &'a Ids,
    pub places: Option<&'a Listing>,
}

impl<'a> Trips<'a> {
    pub fn lock(control: &Control, source: Source<'a>, has_weights: bool, clean_ids: Option<bool>) -> Result<Self> {
        let ends = match ([source.find("origin")?, source.find("destination")?], source.columns()) {
            ([Some(origin), Some(destination)], _) | ([None, None], [origin, destination]) => [origin, destination],
            _ => {
                let message = format!(
                    "trips names {}, which lacks the column \"origin\" or \"destination\"",
                    source.name()
                );
                let hint = "Give it these two columns. A SELECT can rename others.";
                return Err(Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, hint).detail(source.listing()));
            }
        };
        let mut selection = Selection::new(source);
        ROLES
            .into_iter()
            .zip(ends)
            .try_for_each(|(role, end)| selection.own_ids(control, role, Some(end), clean_ids))?;
        let weight = source
            .find("weight")?
            .filter(|weight| has_weights && !ends.contains(weight));
        selection.numbers(Role::Weight, WEIGHT, weight, Range::Weight)?;
        Ok(Trips {
            scan: selection.lock()?,
        })
    }

    pub fn read(&self, workers: &Workers, request: &Request, ends: [End; 2]) -> Result<Buffer<Trip>> {
        let (control, mut table) = (workers.control(), self.scan.read(workers)?);
        let mut references = |side: usize| {
            let referent = if ends[side].places.is_some_and(|places| !places.are_nodes) {
                Referent::Place
            } else {
                Referent::Node
            };
            References::new(
                workers,
                request,
                &mut table,
                ("trips", ROLES[side]),
                referent,
                ends[side].ids,
            )
            .map(|ids| ids.expect("trips have ends"))
        };
        let columns = [references(0)?, references(1)?];
        let known = columns.each_ref().map(References::known);
        let look_up = |side: usize| {
            let mut listed = Buffer::collect(
                control,
                ends[side]
                    .places
                    .iter()
                    .flat_map(|places| places.entrances.iter().map(|entrance| entrance.id)),
            )?;
            listed.sort_unstable();
            let is_place = |id: &u32| ends[side].places.is_none() || listed.binary_search(id).is_ok();
            columns[side].look_up(workers, request, &table, &known, |id| Ok(Some(id).filter(is_place)))
        };
        let found = [look_up(0)?, look_up(1)?];
        let ids = ROLES.map(|role| table.ids(role).expect("trips have ends"));
        table.check_numbers(Role::Weight, WEIGHT, &known, |row| !table.is_empty_row(row, false))?;
        let (weights, mut trips) = (table.numbers(Role::Weight), Buffer::new(control));
        for row in interruptible(table.len).filter(|&row| ids[0][row] != ABSENT || !table.is_empty_row(row, false)) {
            let [Some(&origin), Some(&destination)] = [0, 1].map(|side| found[side].get(ids[side][row] as usize))
            else {
                let failure = Failure::missing(
                    "a row of trips lacks its origin or its destination",
                    "Filter such rows out with a SELECT.",
                );
                return Err(table.blame(failure, row, &known));
            };
            if origin != ABSENT && destination != ABSENT {
                trips.push(Trip::new(
                    [origin, destination],
                    weights.map_or(1.0, |weights| weights[row].abs()),
                ))?;
            }
        }
        Ok(trips)
    }
}
