//! Reads the edge rows.

use closeness_engine::graph::Direction;
use closeness_engine::load::Costs;

use super::ends::Ends;
use super::feed::Sink;
use super::numbers::{self, NumberReader, Role};
use super::source::{Scan, Source};
use super::{GraphArguments, GraphOptions, IdReader, passing, unused_costs};
use crate::postgres::boundary::notice;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::page::{MOST_ROWS, Page, Taker};
use crate::postgres::values::Row;
use crate::postgres::{Failure, Result, text};
use crate::runtime::Workers;

/// From one cost in this many on, zeros are suspect.
const MANY_ZEROS: u64 = 4;
const NO_ARC: f64 = -1.0;

pub struct Edges<'a> {
    /// Its rows have the two ends, the costs that there are, and the part.
    pub scan: Scan<'a>,
    pub ends: Ends<'a>,
    pub part: Option<&'a Column>,
    costs: Vec<(&'a Column, NumberReader)>,
}

/// Counts of rows.
#[derive(Default)]
pub struct Oddities {
    pub whole: u64,
    pub zero_costs: u64,
    pub half_empty: u64,
    pub empty: u64,
    pub without_part: u64,
    pub skipped_nodes: u64,
}

impl<'a> Edges<'a> {
    pub fn new(source: Source<'a>, arguments: &GraphArguments, partition_by: Option<&str>) -> Result<Self> {
        let part = source.optional_column("partition_by", partition_by)?;
        let ends = Ends::find(source, [arguments.source.as_deref(), arguments.target.as_deref()], part)?;
        let cost = source.optional_column("cost", arguments.cost.as_deref())?;
        let reverse_cost = source.optional_column("reverse_cost", arguments.reverse_cost.as_deref())?;
        if cost.is_none() && reverse_cost.is_some() {
            return Err(Failure::invalid(
                "reverse_cost is given without cost",
                "Pass cost too, with the length from source to target.",
            ));
        }
        let role = if reverse_cost.is_some() { Role::OneOfTwoCosts } else { Role::Cost };
        let given = ["cost", "reverse_cost"].into_iter().zip(cost.into_iter().chain(reverse_cost));
        let costs = given
            .map(|(name, column)| Ok((column, NumberReader::for_column(name, column, role)?)))
            .collect::<Result<_>>()?;
        let columns: Vec<_> = ends.columns.into_iter().chain(cost).chain(reverse_cost).chain(part).collect();
        Ok(Edges { scan: source.scan_of(&columns)?, ends, part, costs })
    }

    /// Sends a notice where the columns in use may not be the ones meant.
    pub fn remark_on_columns(&self, direction: Direction, options: GraphOptions) {
        let source = self.scan.source;
        if self.ends.is_order_guessed && !direction.is_symmetric() {
            let [from, to] = self.ends.columns.map(|column| &column.name);
            let message =
                format!("the edges of {} are taken to lead from {} to {}", source.name(), quoted(from), quoted(to));
            let [from, to] = [from, to].map(|name| text::literal(name));
            notice(
                message,
                &format!("For the other way, pass source => {to}, target => {from}. Naming the ends silences this."),
            );
        }
        match &self.costs[..] {
            [] => unused_costs::name_cost(
                source,
                &self.ends.columns.into_iter().chain(self.part).collect::<Vec<_>>(),
                options,
            ),
            [(cost, _)] if direction != Direction::Undirected => unused_costs::name_reverse_cost(source, cost),
            _ => {}
        }
    }

    pub fn costs(&self) -> Costs {
        [Costs::None, Costs::Forward, Costs::BothWays][self.costs.len()]
    }

    pub fn read(
        &self,
        workers: &Workers,
        [ids, parts]: [&IdReader; 2],
        are_strengths: bool,
        sink: &mut impl Sink,
    ) -> Result<Oddities> {
        let mut seen = Oddities::default();
        let (ends, costs) = ([[0; 2]; MOST_ROWS], [[1.0; 2]; MOST_ROWS]);
        self.scan
            .run(workers, Reader { edges: self, ids, parts, are_strengths, sink, seen: &mut seen, ends, costs })?;
        Ok(seen)
    }
}

struct Reader<'a, S> {
    edges: &'a Edges<'a>,
    ids: &'a IdReader,
    parts: &'a IdReader,
    are_strengths: bool,
    sink: &'a mut S,
    seen: &'a mut Oddities,
    /// Room for a page.
    ends: [[u32; 2]; MOST_ROWS],
    costs: [[f64; 2]; MOST_ROWS],
}

impl<S: Sink> Taker for Reader<'_, S> {
    #[inline(always)]
    fn row(&mut self, row: &Row) -> Result<()> {
        let Reader { edges, ids, parts, are_strengths, sink, seen, .. } = self;
        let part = match edges.part {
            None => None,
            Some(_) => {
                let Some(part) = parts.read(row.get(2 + edges.costs.len()))? else {
                    seen.without_part += 1;
                    return Ok(());
                };
                Some(part)
            }
        };
        match (ids.read(row.get(0))?, ids.read(row.get(1))?) {
            (Some(source), Some(target)) => {
                let mut costs = [1.0; 2];
                for (index, (cost, (_, reader))) in costs.iter_mut().zip(&edges.costs).enumerate() {
                    let number = reader.read(row.get(2 + index))?;
                    let length = if *are_strengths && number >= 0.0 { number.abs().recip() } else { number };
                    *cost = if length.is_finite() { length } else { NO_ARC };
                }
                seen.whole += 1;
                seen.zero_costs += u64::from(costs[0] == 0.0 && source != target);
                part.map_or(Ok(()), |part| sink.part(part, true))?;
                sink.edge(source, target, costs)
            }
            (Some(end), None) | (None, Some(end)) => {
                seen.half_empty += 1;
                part.map_or(Ok(()), |part| sink.part(part, false))?;
                sink.node(end, None, false)
            }
            (None, None) => {
                seen.empty += 1;
                Ok(())
            }
        }
    }

    fn page(&mut self, page: &Page) -> Result<bool> {
        let (ids, ends, costs) = (self.ids, &mut self.ends[..page.len()], &mut self.costs[..page.len()]);
        let read_end = |end| page.read(end, ends.iter_mut().map(|ends| &mut ends[end]), |id| ids.read_small(id));
        let read_cost = |way| page.read(2 + way, costs.iter_mut().map(|costs| &mut costs[way]), numbers::usual);
        let is_plain = self.edges.part.is_none() && !self.are_strengths;
        if !(is_plain && (0..2).all(read_end) && (0..self.edges.costs.len()).all(read_cost)) {
            return Ok(false);
        }
        self.seen.whole += page.len() as u64;
        self.sink.edges(ends, costs).map(|()| true)
    }
}

impl Oddities {
    pub fn report(&self, edges: &Edges, options: GraphOptions) {
        let (&Oddities { whole, zero_costs, half_empty, empty, without_part, skipped_nodes }, name) =
            (self, edges.scan.source.name());
        if half_empty + empty > 0 {
            let counts =
                format!("{half_empty} with one added the other end as a node, and {empty} with two were skipped");
            notice(format!("{} of the rows of {name} had a NULL or missing end: {counts}", half_empty + empty), "");
        }
        if without_part > 0 {
            notice(format!("{without_part} of the rows of {name} had a NULL part, and were skipped"), "");
        }
        if skipped_nodes > 0 {
            notice(
                format!("{skipped_nodes} of the rows of nodes had a missing id or a NULL part, and were skipped"),
                "",
            );
        }
        if zero_costs > 0 && zero_costs * MANY_ZEROS >= whole && !options.cost_is_strength {
            let message = format!("the cost {} is 0 in {zero_costs} of {whole} rows", quoted(&edges.costs[0].0.name));
            let hint = format!(
                "1 / count is 0 by integer division. Write 1.0 / count, or pass the count as cost with {}.",
                passing("cost_is_strength", true)
            );
            notice(message, &hint);
        }
    }
}
