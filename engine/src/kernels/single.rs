//! One search at a time, by hops or by costs. It serves few sources, and searches that are too short to share work.

use super::near_far::NearFar;
use crate::base::{Control, Result};
use crate::graph::Arcs;
use crate::graph::bfs::Bfs;

/// The memory of one search: a distance for each node, and the lists that it may wait in.
pub(crate) fn bytes(nodes: usize, has_costs: bool) -> usize {
    nodes
        * if has_costs {
            size_of::<f64>() + 3 * size_of::<u32>()
        } else {
            Bfs::BYTES_PER_NODE
        }
}

pub(crate) enum Single<'a> {
    Hops(Box<Bfs<'a>>),
    Costs(Box<NearFar<'a>>),
}

impl<'a> Single<'a> {
    /// The `backward` arcs only add speed.
    pub fn new(control: &'a Control, arcs: Arcs<'a>, backward: Option<Arcs<'a>>) -> Result<Self> {
        Ok(match arcs.costs {
            None => Single::Hops(Bfs::new(control, &[arcs], backward.as_slice())?.into()),
            Some(_) => Single::Costs(NearFar::new(control, arcs)?.into()),
        })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        match self {
            Single::Hops(search) => search.close(nodes),
            Single::Costs(search) => search.close(nodes),
        }
    }

    /// Shows `visit` each node within `radius` of the nearest source, with that distance.
    #[inline(always)]
    pub fn run(&mut self, sources: &[u32], radius: f64, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        self.run_by_levels(
            sources,
            radius,
            #[inline(always)]
            |nodes, distance| nodes.iter().for_each(|&node| visit(node as usize, distance)),
        )
    }

    /// By hops, this shows all nodes of one distance together. By costs, it shows each alone.
    #[inline(always)]
    pub fn run_by_levels(&mut self, sources: &[u32], radius: f64, mut visit: impl FnMut(&[u32], f64)) -> Result<()> {
        match self {
            Single::Hops(search) => {
                search.start(sources)?;
                for hops in (0_u32..).map(f64::from) {
                    visit(search.queue.frontier(), hops);
                    if hops + 1.0 > radius || !search.advance()? {
                        break;
                    }
                }
                Ok(())
            }
            Single::Costs(search) => search.run(
                sources,
                radius,
                #[inline(always)]
                |node, distance| visit(&[node as u32], distance),
            ),
        }
    }
}
