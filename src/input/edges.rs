//! Reads the edge rows.

use closeness_engine::load::{Costs, Id, Repeats};

use super::edge_ids::{self, Collector};
use super::ends::Ends;
use super::feed::Sink;
use super::flags::{Flag, FlagReader};
use super::numbers::{self, NumberReader, Role};
use super::options::Repeated;
use super::sample::Sample;
use super::source::{Scan, Source};
use super::{IdReader, Input, doubts};
use crate::postgres::boundary::notice;
use crate::postgres::catalog::Column;
use crate::postgres::page::{MOST_ROWS, Page, Taker};
use crate::postgres::text::{identifier, literal};
use crate::postgres::values::{Row, Value};
use crate::postgres::{Failure, Result};
use crate::session::Workers;

const NO_ARC: f64 = -1.0;

/// The columns of the edges that a call uses.
pub struct EdgeColumns<'a> {
    pub source: Source<'a>,
    pub ends: Ends<'a>,
    /// None, the cost, or the cost and the reverse cost.
    pub costs: Vec<&'a Column>,
    /// The column that the option `one_way` or `two_way` names.
    pub flag: Option<&'a Column>,
    pub part: Option<&'a Column>,
    /// The edges' own ids. Only calls without parts read them.
    pub id: Option<&'a Column>,
}

pub struct Edges<'a> {
    pub columns: EdgeColumns<'a>,
    /// Its rows start with [`EdgeColumns::used`].
    pub scan: Scan<'a>,
    input: &'a Input,
    cost_readers: Vec<NumberReader>,
    flag_reader: Option<FlagReader>,
}

/// The arcs that a row stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Ways {
    There,
    Back,
    Both,
}

#[derive(Default)]
pub struct RowCounts {
    pub whole: u64,
    pub zero_costs: u64,
    half_empty: u64,
    empty: u64,
    without_part: u64,
}

impl Ways {
    /// `means_one_way` tells whether a yes means one way, or both.
    pub fn of(flag: Flag, means_one_way: bool) -> Self {
        match flag {
            Flag::Reversed => Ways::Back,
            _ if (flag == Flag::Yes) == means_one_way => Ways::There,
            _ => Ways::Both,
        }
    }
}

impl<'a> EdgeColumns<'a> {
    fn find(source: Source<'a>, input: &Input) -> Result<Self> {
        let arguments = &input.arguments;
        let options = &input.options;
        let part = source.optional_column("partition_by", input.partition_by.as_deref())?;
        let cost = source.optional_column("cost", arguments.cost.as_deref())?;
        let reverse_cost = source.optional_column("reverse_cost", arguments.reverse_cost.as_deref())?;
        let one_way = source.optional_column("one_way", options.one_way.as_deref())?;
        let two_way = source.optional_column("two_way", options.two_way.as_deref())?;
        let id = input
            .reads_edge_ids
            .then(|| edge_ids::column(source, options))
            .transpose()?;
        let used: Vec<_> = [part, cost, reverse_cost, one_way, two_way, id]
            .into_iter()
            .flatten()
            .collect();
        let ends = input.ends(source, part, &used)?;
        let refuse = |message: &str, hint: &str| Err(Failure::invalid(message, hint));
        match (cost, options.repeated) {
            _ if [reverse_cost, one_way, two_way].iter().flatten().count() > 1 => refuse(
                "reverse_cost and the options one_way and two_way exclude each other",
                "Keep one of them. With reverse_cost, a negative cost already closes a way.",
            ),
            (None, _) if reverse_cost.is_some() => refuse(
                "reverse_cost is given without cost",
                "Pass cost too, with the length from source to target.",
            ),
            (None, Some(Repeated::Sum)) => refuse(
                "the option repeated is \"sum\", but no cost is given",
                "Pass cost. To take the number of a pair's rows as its strength, set that option to \"count\".",
            ),
            (Some(_), Some(Repeated::Count)) => refuse(
                "the option repeated is \"count\", but a cost is given",
                "Leave cost out. To add the costs up, set that option to \"sum\".",
            ),
            (_, Some(Repeated::Sum | Repeated::Count)) if id.is_some() => refuse(
                "a place cannot lie on an edge that the option repeated merges with others",
                "Put the places at nodes, or leave that option out.",
            ),
            _ => {
                let costs = cost.into_iter().chain(reverse_cost).collect();
                Ok(EdgeColumns {
                    source,
                    ends,
                    costs,
                    flag: one_way.or(two_way),
                    part,
                    id,
                })
            }
        }
    }

    /// The two ends, and then the costs, the flag, and the part or the id, as far as there are any.
    pub fn used(&self) -> Vec<&'a Column> {
        self.ends
            .columns
            .into_iter()
            .chain(self.costs.iter().copied())
            .chain(self.flag)
            .chain(self.part)
            .chain(self.id)
            .collect()
    }

    pub fn unused(&self) -> impl Iterator<Item = &'a Column> + use<'a> {
        let used = self.used();
        self.source
            .columns()
            .iter()
            .filter(move |column| used.iter().all(|used| used.index != column.index))
    }

    /// For hints: the argument `query` for these columns, with what `replace` makes of some of them.
    /// They keep their names and their order, so that the other arguments can stay as they are.
    pub fn as_query(&self, replace: impl Fn(&Column) -> Option<String>) -> String {
        let mut used = self.used();
        used.sort_by_key(|column| column.index);
        used.dedup_by_key(|column| column.index);
        let item = |column: &&Column| match replace(column) {
            Some(expression) => format!("{expression} AS {}", identifier(&column.name)),
            None => identifier(&column.name),
        };
        let items: Vec<_> = used.iter().map(item).collect();
        format!(
            "query => {}",
            literal(&format!(
                "SELECT {} FROM {} AS given",
                items.join(", "),
                self.source.as_sql()
            ))
        )
    }
}

impl<'a> Edges<'a> {
    pub fn new(source: Source<'a>, input: &'a Input) -> Result<Self> {
        let columns = EdgeColumns::find(source, input)?;
        let role = if columns.costs.len() == 2 {
            Role::OneOfTwoCosts
        } else {
            Role::Cost
        };
        let named_costs = ["cost", "reverse_cost"].into_iter().zip(&columns.costs);
        let cost_readers = named_costs.map(|(name, cost)| NumberReader::for_column(name, cost, role));
        let option = if input.options.one_way.is_some() {
            "one_way"
        } else {
            "two_way"
        };
        Ok(Edges {
            cost_readers: cost_readers.collect::<Result<_>>()?,
            flag_reader: columns
                .flag
                .map(|flag| FlagReader::new(option, flag, true))
                .transpose()?,
            scan: source.scan_of(&columns.used(), &doubts::suspects_among_edges(&columns, input))?,
            columns,
            input,
        })
    }

    /// Rows that are counted each carry a strength of 1.
    pub fn costs(&self) -> Costs {
        match self.cost_readers.len() {
            0 if self.input.options.repeated != Some(Repeated::Count) => Costs::None,
            // As one row with two costs, an edge both ways counts once where the graph is undirected.
            1 | 0 if self.flag_reader.is_none() => Costs::Forward,
            _ => Costs::BothWays,
        }
    }

    pub fn repeats(&self) -> Repeats {
        match self.input.options.repeated {
            None | Some(Repeated::Shortest) => Repeats::KeepShortest,
            Some(Repeated::Sum) if !self.input.options.cost_is_strength => Repeats::AddLengths,
            Some(Repeated::Sum | Repeated::Count) => Repeats::AddStrengths,
        }
    }

    pub fn read(
        &self,
        workers: &Workers,
        [ids, parts]: [&IdReader; 2],
        edge_ids: Option<&mut Collector>,
        sink: &mut impl Sink,
    ) -> Result<(RowCounts, Sample)> {
        let mut counts = RowCounts::default();
        let (ends, costs) = ([[0; 2]; MOST_ROWS], [[1.0; 2]; MOST_ROWS]);
        let sample = self.scan.run(
            workers,
            Reader {
                edges: self,
                ids,
                parts,
                edge_ids,
                sink,
                counts: &mut counts,
                ends,
                costs,
            },
        )?;
        Ok((counts, sample))
    }

    /// The lengths there and back, which are 1 and closed where no column has them.
    #[inline(always)]
    fn lengths(&self, row: &Row) -> Result<[f64; 2]> {
        let mut lengths = [1.0, NO_ARC];
        for (way, reader) in self.cost_readers.iter().enumerate() {
            let value = row.get(2 + way);
            let number = reader.read(value).map_err(|failure| self.advise(failure, value))?;
            let is_strength = self.input.options.cost_is_strength && number >= 0.0;
            let length = if is_strength { number.abs().recip() } else { number };
            lengths[way] = if length.is_finite() { length } else { NO_ARC };
        }
        Ok(lengths)
    }

    #[inline(always)]
    fn ways(&self, row: &Row) -> Result<Ways> {
        let Some(reader) = &self.flag_reader else {
            return Ok(Ways::There);
        };
        let flag = reader.read(row.get(2 + self.cost_readers.len()))?;
        Ok(Ways::of(flag, self.input.options.one_way.is_some()))
    }

    /// Gives a cost's failure the hint that suits what the cost means here.
    #[cold]
    fn advise(&self, failure: Failure, value: Option<Value>) -> Failure {
        let columns = &self.columns;
        let for_costs = |template: &str| {
            columns.as_query(|column| {
                let is_cost = columns.costs.iter().any(|cost| cost.index == column.index);
                is_cost.then(|| template.replace('#', &numbers::as_float(column)))
            })
        };
        let is_negative = value.is_some_and(|value| value.display().trim_start().starts_with('-'));
        let hint = if value.is_none() && columns.costs.len() == 2 {
            format!(
                "If NULL means that this way is closed, pass {}.",
                for_costs("coalesce(#, -1)")
            )
        } else if is_negative && self.input.options.cost_is_strength {
            format!(
                "A strength must be 0 or more. To take the others as no tie, pass {}.",
                for_costs("greatest(#, 0)")
            )
        } else {
            return failure;
        };
        failure.reworded("", &hint)
    }
}

struct Reader<'a, S> {
    edges: &'a Edges<'a>,
    ids: &'a IdReader,
    parts: &'a IdReader,
    edge_ids: Option<&'a mut Collector>,
    sink: &'a mut S,
    counts: &'a mut RowCounts,
    /// Room for a page.
    ends: [[u32; 2]; MOST_ROWS],
    costs: [[f64; 2]; MOST_ROWS],
}

impl<S: Sink> Taker for Reader<'_, S> {
    #[inline(always)]
    fn row(&mut self, row: &Row) -> Result<()> {
        let Reader {
            edges,
            ids,
            parts,
            edge_ids,
            sink,
            counts,
            ..
        } = self;
        let mut part = None;
        if edges.columns.part.is_some() {
            part = parts.read(row.get(edges.scan.used - 1))?;
            if part.is_none() {
                counts.without_part += 1;
                return Ok(());
            }
        }
        match (ids.read(row.get(0))?, ids.read(row.get(1))?) {
            (Some(source), Some(target)) => {
                let lengths = edges.lengths(row)?;
                counts.whole += 1;
                counts.zero_costs += u64::from(lengths[0] == 0.0 && source != target);
                let ways = edges.ways(row)?;
                if let Some(edge_ids) = edge_ids {
                    part = Some(edge_ids.add(row.get(edges.scan.used - 1), lengths, ways, source == target)?);
                }
                match ways {
                    Ways::There => add_edge(*sink, part, [source, target], lengths),
                    Ways::Back => add_edge(*sink, part, [target, source], lengths),
                    Ways::Both if edges.costs() == Costs::BothWays || !edges.input.direction.has_arcs() => {
                        add_edge(*sink, part, [source, target], [lengths[0]; 2])
                    }
                    Ways::Both => {
                        add_edge(*sink, part, [source, target], lengths)?;
                        add_edge(*sink, part, [target, source], lengths)
                    }
                }
            }
            (Some(end), None) | (None, Some(end)) => {
                counts.half_empty += 1;
                part.map_or(Ok(()), |part| sink.part(part, false))?;
                sink.node(end, None, false)
            }
            (None, None) => {
                counts.empty += 1;
                Ok(())
            }
        }
    }

    fn page(&mut self, page: &Page) -> Result<bool> {
        let ids = self.ids;
        let ends = &mut self.ends[..page.len()];
        let costs = &mut self.costs[..page.len()];
        let read_end = |end| page.read(end, ends.iter_mut().map(|ends| &mut ends[end]), |id| ids.read_small(id));
        let read_cost = |way| page.read(2 + way, costs.iter_mut().map(|costs| &mut costs[way]), numbers::usual);
        let columns = &self.edges.columns;
        let is_plain =
            columns.part.or(columns.flag).or(columns.id).is_none() && !self.edges.input.options.cost_is_strength;
        if !(is_plain && (0..2).all(read_end) && (0..columns.costs.len()).all(read_cost)) {
            return Ok(false);
        }
        self.counts.whole += page.len() as u64;
        self.sink.edges(ends, costs).map(|()| true)
    }
}

#[inline(always)]
fn add_edge(sink: &mut impl Sink, part: Option<Id>, [source, target]: [Id; 2], lengths: [f64; 2]) -> Result<()> {
    part.map_or(Ok(()), |part| sink.part(part, true))?;
    sink.edge(source, target, lengths)
}

impl RowCounts {
    pub fn report_incomplete(&self, source: Source) {
        let &RowCounts {
            half_empty,
            empty,
            without_part,
            ..
        } = self;
        let name = source.name();
        if half_empty + empty > 0 {
            let counts =
                format!("{half_empty} with one added the other end as a node, and {empty} with two were skipped");
            notice(
                format!(
                    "{} of the rows of {name} had a NULL or missing end: {counts}",
                    half_empty + empty
                ),
                "",
            );
        }
        if without_part > 0 {
            notice(
                format!("{without_part} of the rows of {name} had a NULL part, and were skipped"),
                "",
            );
        }
    }
}
