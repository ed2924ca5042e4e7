//! Counts the edges and the nodes of a call without keeping them.

use closeness_engine::load::{Census, Counts};

use super::numbers::Range;
use super::scan::Scan;
use super::table::{Reader, Role};
use crate::postgres::{Result, text};
use crate::session::Workers;

/// The count takes the ids as they are stored, so a dirty table counts a little too many.
pub fn count(workers: &Workers, scans: &[Scan], has_arcs: bool) -> Result<Counts> {
    let (mut census, charset) = (Census::new(has_arcs), text::charset());
    for scan in scans {
        let roles = [
            Role::Source,
            Role::Target,
            Role::Id,
            Role::Part,
            Role::Cost,
            Role::ReverseCost,
            Role::Way,
        ];
        let [source, target, node, part, cost, reverse_cost, way] = roles.map(|role| scan.place_of(role));
        scan.each_batch(workers, &mut |batch| {
            for row in 0..batch.len() {
                let mut rooms = [uuid::Bytes::default(); 3];
                let [first, second, third] = rooms.each_mut();
                let id = |field: Option<(usize, &Reader)>, room| match field? {
                    (place, Reader::Ids(space)) => space.kind.id(batch.columns[place].get(row)?, charset, room).ok()?,
                    _ => None,
                };
                let is_open =
                    |(place, _): (usize, _)| Range::SignedCost.read(batch.columns[place].get(row), charset) >= 0.0;
                match id(part, third) {
                    Some(part) => census.part(part),
                    None if part.is_some() => continue,
                    None => {}
                }
                match (id(source.or(node), first), id(target, second)) {
                    (Some(source), Some(target)) => census.edge(
                        source,
                        target,
                        [
                            cost.is_none_or(is_open),
                            way.is_some() || reverse_cost.is_some_and(is_open),
                        ],
                    ),
                    (Some(node), None) | (None, Some(node)) => census.node(node),
                    (None, None) => {}
                }
            }
            batch.clear();
            Ok(())
        })?;
    }
    Ok(census.counts()?)
}
