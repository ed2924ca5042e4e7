//! Hands the flows on the arcs to the rows behind them.

use bytemuck::{Pod, Zeroable};

use super::terminals::Terminals;
use crate::base::{ABSENT, Buffer, Result, sort_by};
use crate::graph::{Graph, Job, Passage};
use crate::measures::betweenness::Betweenness;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C, packed(4))]
pub struct Flow {
    /// This is the number of the edge's id, or [`ABSENT`].
    pub edge: u32,
    pub source: u32,
    pub target: u32,
    /// So much goes with the row, and so much against it.
    pub ways: [f64; 2],
    /// The error is that of their sum.
    pub std_error: f64,
}

impl Flow {
    fn none(edge: u32, [source, target]: [u32; 2]) -> Self {
        Flow {
            edge,
            source,
            target,
            ..Flow::zeroed()
        }
    }

    fn add(&mut self, is_against: bool, share: f64, flow: Betweenness) {
        let mut ways = self.ways;
        ways[usize::from(is_against)] += share * flow.betweenness;
        (self.ways, self.std_error) = (ways, self.std_error.hypot(share * flow.std_error));
    }
}

/// `arcs` has a value for each arc of the searched graph. The rows ascend by id, and then by their ends.
pub(super) fn of_arcs(
    job: &Job,
    searched: &Graph,
    terminals: &Terminals,
    arcs: &[Betweenness],
) -> Result<Buffer<Flow>> {
    let (control, graph, edges) = (job.control, job.graph, job.graph.edges());
    let listed = |edge: u32| Flow::none(edges.id_of(edge), [edges.get(edge).source, edges.get(edge).target]);
    let mut rows = Buffer::from_fn(control, edges.count(), |edge| listed(edge as u32))?;
    for (at, ((ends, cost), &flow)) in searched.all_arcs().zip(arcs).enumerate() {
        control.check_at(at)?;
        if ends.iter().any(|&end| end as usize >= graph.node_count()) {
            let piece = terminals.piece_between(ends);
            let [from, to] = piece.fractions;
            rows.get_mut(piece.edge as usize)
                .into_iter()
                .for_each(|row| row.add(to < from, (to - from).abs(), flow));
            continue;
        }
        let [from, to] = ends.map(|end| graph.original(end));
        let passages = edges.behind([from, to], cost);
        let share = (passages.clone().count() as f64).recip();
        for Passage { edge, is_against } in passages {
            if edge != ABSENT {
                rows[edge as usize].add(is_against, share, flow);
                continue;
            }
            // A two-way edge that has a row each way is one pair of ends.
            let is_against = is_against || (edges.is_two_way() && from > to && edges.is_drawn([to, from], cost));
            let mut row = Flow::none(ABSENT, if is_against { [to, from] } else { [from, to] });
            row.add(is_against, share, flow);
            rows.push(row)?;
        }
    }
    rows.retain(|row| (row.source as usize) < graph.node_count());
    let key = |row: &Flow| (row.edge, row.source, row.target);
    sort_by(control, &mut rows, |a, b| {
        key(a)
            .cmp(&key(b))
            .then_with(|| bytemuck::bytes_of(a).cmp(bytemuck::bytes_of(b)))
    })?;
    let merge = |a: Flow, b: Flow| Flow {
        ways: [a.ways[0] + b.ways[0], a.ways[1] + b.ways[1]],
        std_error: a.std_error.hypot(b.std_error),
        ..a
    };
    Buffer::collect(
        control,
        rows.chunk_by(|a, b| key(a) == key(b))
            .filter_map(|same| same.iter().copied().reduce(merge)),
    )
}
