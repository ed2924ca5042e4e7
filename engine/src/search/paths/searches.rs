//! What can be done with some searches once their paths are counted, whichever way that was done.

use crate::base::Result;
use crate::graph::Arcs;
use crate::kernels::floats::Floats;

/// What flows are counted on. An arc goes by its number among those that were searched.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Items {
    Nodes,
    Arcs,
}

impl Items {
    pub fn count(self, arcs: Arcs) -> usize {
        if self == Items::Nodes { arcs.len() } else { arcs.count() }
    }
}

/// Each search has a lane. A node's distance means nothing in a lane that has not reached it.
pub(crate) trait Searches {
    type Floats: Floats;

    /// They come in the order of their lanes.
    fn sources(&self) -> impl Iterator<Item = usize>;

    /// Shows `visit` the nodes within the radius, each with a 1 in the lanes for which it is.
    fn each_reached(&self, visit: impl FnMut(usize, Self::Floats));

    /// Sends each node its `demand`, which is told its distances, shared evenly among its paths. It shows `visit` each item
    /// with its distances and the flow that passes it, perhaps a few lanes at a time. Nothing passes the ends of a path.
    fn send(
        &mut self,
        items: Items,
        demand: impl Fn(usize, Self::Floats) -> Self::Floats,
        visit: impl FnMut(usize, Self::Floats, Self::Floats),
    ) -> Result<()>;
}
