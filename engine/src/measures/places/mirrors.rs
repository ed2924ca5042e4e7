//! Some tools store a street as two opposite rows of equal cost. A place on one of them lies on both.

use super::place::{Edge, Entrance};
use crate::base::{ABSENT, Buffer, Control, Result, with_slack};
use crate::load::each_pair;

/// For each edge that is the second row of a street, it holds the first. For any other it holds [`ABSENT`].
pub struct Mirrors {
    first_rows: Buffer<u32>,
}

crate::packed!(Mirrors { first_rows });

impl Mirrors {
    /// This gives the first row of each such street the way back. Among parallel streets, rows pair up in their order.
    pub fn join(control: &Control, edges: &mut [Edge], has_ends: impl Fn(&Edge) -> bool + Sync) -> Result<Self> {
        let mut first_rows = Buffer::filled(control, edges.len(), ABSENT)?;
        let ends = |edge: usize| {
            Some([edges[edge].source, edges[edge].target]).filter(|ends| has_ends(&edges[edge]) && ends[0] != ends[1])
        };
        each_pair(control, edges.len(), ends, |pair| {
            let edge = |number: u32| edges[number as usize];
            let (mut there, mut back): (Vec<u32>, Vec<u32>) = pair
                .iter()
                .partition(|&&number| edge(number).source < edge(number).target);
            let costs = |number: u32| [edge(number).there, edge(number).back];
            [&mut there, &mut back]
                .into_iter()
                .for_each(|rows| rows.sort_by_key(|&number| costs(number).map(f64::to_bits)));
            while let (Some(&first), Some(&second)) = (there.last(), back.last()) {
                // The two lengths of a line may have been added up in opposite orders.
                let is_equal = |way: usize| {
                    let [a, b] = [costs(first)[way], costs(second)[way]];
                    a.max(b) <= with_slack(a.min(b))
                };
                let is_mirror = (0..2).all(is_equal);
                if is_mirror {
                    first_rows[second as usize] = first;
                }
                let is_first_dearer = costs(first) > costs(second);
                there.pop_if(|_| is_mirror || is_first_dearer);
                back.pop_if(|_| is_mirror || !is_first_dearer);
            }
        })?;
        for (second, &first) in first_rows.iter().enumerate().filter(|&(_, &first)| first != ABSENT) {
            let Edge { there, back, .. } = edges[second];
            let first = &mut edges[first as usize];
            (first.there, first.back) = (first.there.min(back), first.back.min(there));
        }
        Ok(Mirrors { first_rows })
    }

    /// The entrance at this fraction of an edge, on the first row of its street.
    pub fn entrance(&self, edge: u32, fraction: f64) -> Entrance {
        let (edge, fraction) = match self.first_rows[edge as usize] {
            ABSENT => (edge, fraction),
            first => (first, 1.0 - fraction),
        };
        Entrance {
            edge,
            fraction,
            ..Entrance::at(ABSENT)
        }
    }
}
