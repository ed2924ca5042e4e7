//! The edges by their own ids, for places that lie along them.
//!
//! The loader reorders and drops rows. So each row takes its number along, as it would a part, and that number
//! leads back to what was noted here.

use bytemuck::{Pod, Zeroable};
use closeness_engine::load::{Costs, Id, Labels, Loader, Rows};
use closeness_engine::places::Edge;
use closeness_engine::{Buffer, Control};

use super::edges::Ways;
use super::id_kind::common_type;
use super::source::Source;
use super::{GraphOptions, IdReader, Ids};
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::values::{Type, Value};
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;
use closeness_engine::runtime::ABSENT;

/// In place of an edge's source: the graph has lost the edge, or several rows have its id.
pub const LOST: u32 = ABSENT;
pub const AMBIGUOUS: u32 = LOST - 1;

pub struct EdgeIds {
    pub ids: Ids,
    /// One for each id.
    pub edges: Buffer<Edge>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Noted {
    there: f64,
    back: f64,
    /// Whether the loader got the row from its target to its source, and whether the two are the same.
    is_reversed: u32,
    is_loop: u32,
}

/// Takes the ids while the edges are read.
pub(super) struct Collector {
    id_type: Type,
    reader: IdReader,
    loader: Loader,
    noted: Buffer<Noted>,
}

/// The column that the option names, else a primary key of one column, else `id` or `gid`.
pub(super) fn column<'a>(source: Source<'a>, options: &GraphOptions) -> Result<&'a Column> {
    let named = source.optional_column("edge_id", options.edge_id.as_deref())?;
    let found = match named.or(source.key()) {
        None => source.find("id")?.or(source.find("gid")?),
        found => found,
    };
    found.ok_or_else(|| {
        Failure::new(
            Code::ERRCODE_UNDEFINED_COLUMN,
            format!(
                "places lie on edges, but {} has no primary key of one column, and no column \"id\" or \"gid\"",
                source.name()
            ),
            format!(
                "Name the column that edge_id refers to, as in {}.",
                options.passing("edge_id", "way_id")
            ),
        )
        .detail(source.listing())
    })
}

impl Collector {
    pub fn new(control: &Control, column: &Column) -> Result<Self> {
        let id_type = common_type(&[column])?;
        Ok(Collector {
            id_type,
            reader: IdReader::new(id_type),
            loader: Loader::new(control, Costs::None),
            noted: Buffer::new(control),
        })
    }

    /// Returns the row's number from 1, or 0 if it has no id. A negative length is a closed way.
    pub fn add(&mut self, id: Option<Value>, lengths: [f64; 2], ways: Ways, is_loop: bool) -> Result<Id<'static>> {
        let Some(id) = self.reader.read(id)? else {
            return Ok(Id::Integer(0));
        };
        let [there, back] = lengths.map(|length| if length < 0.0 { f64::INFINITY } else { length });
        let (there, back) = match ways {
            Ways::There => (there, back),
            Ways::Back => (f64::INFINITY, there),
            Ways::Both => (there, there),
        };
        self.loader.node(id, None)?;
        self.noted.push(Noted {
            there,
            back,
            is_reversed: (ways == Ways::Back).into(),
            is_loop: is_loop.into(),
        })?;
        Ok(Id::Integer(self.noted.len() as i64))
    }

    /// `numbers` holds the row numbers that the parts of the `rows` stand for.
    pub fn finish(self, workers: &Workers, rows: &Rows, numbers: &Labels) -> Result<EdgeIds> {
        let Collector {
            id_type, loader, noted, ..
        } = self;
        let control = workers.control();
        let (mut id_rows, labels) = workers.run(|| loader.finish())?;
        let ids = Ids::new(workers, id_type, labels, &mut id_rows)?;
        let count = ids.len();
        let edges = workers.run(|| {
            let mut edges = Buffer::filled(control, count, EdgeIds::marked(LOST))?;
            // An edge both ways has two rows, of which the first must have the last word.
            for (&[from, to], &part) in rows.edges().iter().zip(rows.edge_parts()).rev() {
                control.check()?;
                let Id::Integer(number @ 1..) = numbers.get(part as usize) else {
                    continue;
                };
                let Noted {
                    there,
                    back,
                    is_reversed,
                    is_loop,
                } = noted[number as usize - 1];
                let (source, target) = if is_reversed == 1 { (to, from) } else { (from, to) };
                // An edge that loses one end is left as a loop at the other.
                if source != target || is_loop == 1 {
                    edges[id_rows.listed()[number as usize - 1] as usize] = Edge {
                        source,
                        target,
                        there,
                        back,
                    };
                }
            }
            let mut is_used = Buffer::<u8>::zeroed(control, count)?;
            for &id in id_rows.listed() {
                if std::mem::replace(&mut is_used[id as usize], 1) == 1 {
                    edges[id as usize] = EdgeIds::marked(AMBIGUOUS);
                }
            }
            Ok(edges)
        })?;
        Ok(EdgeIds { ids, edges })
    }
}

impl EdgeIds {
    /// An edge that no place can lie on.
    pub fn marked(mark: u32) -> Edge {
        Edge {
            source: mark,
            ..Edge::zeroed()
        }
    }

    /// Follows [`Rows::keep`].
    pub fn keep(edges: &mut [Edge], nodes: &[u32]) {
        for edge in edges.iter_mut().filter(|edge| edge.source < AMBIGUOUS) {
            *edge = match [edge.source, edge.target].map(|end| nodes.binary_search(&end)) {
                [Ok(source), Ok(target)] => Edge {
                    source: source as u32,
                    target: target as u32,
                    ..*edge
                },
                _ => Self::marked(LOST),
            };
        }
    }

    /// It is `None` for an unknown edge that the options say to skip.
    pub fn find(&self, argument: &str, id: Value, options: &GraphOptions) -> Result<Option<u32>> {
        let problem = |what: &str| format!("{argument} holds the edge_id {}, which {what}", quoted(&id.display()));
        let found = match self.ids.find(id) {
            Err(_) if options.skips_unknown_ids => None,
            found => found?,
        };
        let what = match found.map(|edge| self.edges[edge as usize].source) {
            Some(AMBIGUOUS) => {
                let hint = "Give each edge an id of its own, and name that column with the option edge_id.";
                return Err(Failure::new(
                    Code::ERRCODE_CARDINALITY_VIOLATION,
                    problem("several edges have"),
                    hint,
                ));
            }
            Some(LOST) | None if options.skips_unknown_ids => return Ok(None),
            Some(LOST) => "lies outside the largest component, or lacks an end",
            None => "no edge has",
            Some(_) => return Ok(found),
        };
        let skipping = options.passing("unknown_ids", "skip");
        let hint = format!(
            "To leave such places out, pass {skipping}. The option edge_id names the column that it refers to."
        );
        Err(Failure::invalid(problem(what), hint))
    }
}
