//! Reads the edge rows.

use closeness_engine::load::Costs;

use super::feed::Feed;
use super::numbers::NumberReader;
use super::source::{Scan, Source};
use super::{GraphArguments, IdReader};
use crate::postgres::boundary::notice;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::{Failure, Result, text};
use crate::runtime::Workers;

pub struct Edges<'a> {
    pub scan: Scan<'a>,
    /// The two ends, and then the costs that there are.
    columns: Vec<&'a Column>,
    costs: Vec<NumberReader>,
}

impl<'a> Edges<'a> {
    pub fn new(source: Source<'a>, arguments: &GraphArguments) -> Result<Self> {
        let ends = source.ends([arguments.source.as_deref(), arguments.target.as_deref()])?;
        let cost = source.optional_column("cost", arguments.cost.as_deref())?;
        let reverse_cost = source.optional_column("reverse_cost", arguments.reverse_cost.as_deref())?;
        if cost.is_none() && reverse_cost.is_some() {
            return Err(Failure::invalid(
                "reverse_cost is given without cost",
                "Pass cost too, with the length from source to target.",
            ));
        }
        if let (None, Some(likely)) = (cost, source.likely_cost(ends)) {
            let message =
                format!("every edge counts 1, though {} has the column {}", source.name(), quoted(&likely.name));
            notice(message, &format!("To use it as the edges' length, pass cost => {}.", text::literal(&likely.name)));
        }
        let given = [("cost", cost), ("reverse_cost", reverse_cost)]
            .into_iter()
            .filter_map(|(name, column)| Some((name, column?)));
        let costs = given
            .map(|(name, column)| NumberReader::for_column(name, column, reverse_cost.is_some()))
            .collect::<Result<_>>()?;
        let columns: Vec<_> = ends.into_iter().chain(cost).chain(reverse_cost).collect();
        Ok(Edges { scan: source.scan_of(&columns)?, columns, costs })
    }

    pub fn ends(&self) -> &[&'a Column] {
        &self.columns[..2]
    }

    pub fn costs(&self) -> Costs {
        [Costs::None, Costs::Forward, Costs::BothWays][self.costs.len()]
    }

    pub fn read(&self, workers: &Workers, ids: &IdReader, feed: &mut Feed) -> Result<()> {
        let (mut half_empty, mut empty) = (0_u64, 0_u64);
        self.scan.run(
            workers,
            #[inline(always)]
            |row| match (row.get(0), row.get(1)) {
                (Some(source), Some(target)) => {
                    let mut costs = [1.0; 2];
                    for (index, (cost, reader)) in costs.iter_mut().zip(&self.costs).enumerate() {
                        *cost = reader.read(row.get(2 + index))?;
                    }
                    feed.edge(ids.read(source)?, ids.read(target)?, costs)
                }
                (Some(end), None) | (None, Some(end)) => {
                    half_empty += 1;
                    feed.node(ids.read(end)?, None)
                }
                (None, None) => {
                    empty += 1;
                    Ok(())
                }
            },
        )?;
        if half_empty + empty > 0 {
            let counts =
                format!("{half_empty} with one added the other end as a node, and {empty} with two were skipped");
            notice(
                format!("{} of the rows of {} had a NULL end: {counts}", half_empty + empty, self.scan.source.name()),
                "",
            );
        }
        Ok(())
    }
}
