//! The places of one side by their ids, for questions that follow single trips.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::entrance::Entrance;
use super::place::{Listing, weight_of};
use crate::base::{ABSENT, Buffer, Control, Result, sort_by};

/// A pair of places, by their ids.
#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C, packed(4))]
pub struct Trip {
    pub origin: u32,
    pub destination: u32,
    /// With [`ABSENT`], the destination's entrances of all categories count.
    pub category: u32,
    pub weight: f64,
    /// The distance is NaN until it is known.
    pub distance: f64,
}

impl Trip {
    pub fn new([origin, destination]: [u32; 2], weight: f64) -> Self {
        Trip {
            origin,
            destination,
            category: ABSENT,
            weight,
            distance: f64::NAN,
        }
    }
}

pub(crate) struct Ends {
    /// The entrances ascend by id and category. Without any list, each node is a place.
    listed: Option<Buffer<Entrance>>,
    are_nodes: bool,
    is_origin: bool,
}

impl Ends {
    pub fn new(control: &Control, listing: Option<&Listing>, is_origin: bool) -> Result<Self> {
        let mut listed = listing
            .map(|listing| Buffer::collect(control, listing.entrances.iter().copied()))
            .transpose()?;
        // All fields count, so that the choice among equal routes does not depend on the order of the rows.
        let key = |it: &Entrance| {
            (
                it.id,
                it.category,
                it.weight.to_bits(),
                it.node,
                it.edge,
                [it.fraction, it.approach].map(f64::to_bits),
            )
        };
        listed
            .iter_mut()
            .try_for_each(|all| sort_by(control, all, |a, b| key(a).cmp(&key(b))))?;
        Ok(Ends {
            listed,
            is_origin,
            are_nodes: listing.is_some_and(|listing| listing.are_nodes),
        })
    }

    /// Tells where the entrances of a place lie in the list.
    fn range(&self, id: u32, category: u32) -> Range<usize> {
        let all = self.all();
        let lowest = if category == ABSENT { 0 } else { category };
        all.partition_point(|it| (it.id, it.category) < (id, lowest))
            ..all.partition_point(|it| (it.id, it.category) <= (id, category))
    }

    pub fn entrances(&self, id: u32, category: u32) -> impl Iterator<Item = Entrance> + Clone {
        let listed = &self.all()[self.range(id, category)];
        listed
            .iter()
            .copied()
            .chain(self.listed.is_none().then(|| Entrance::at(id)))
    }

    /// The place must be listed.
    pub fn weight(&self, id: u32, category: u32) -> Result<f64> {
        weight_of(&self.all()[self.range(id, category)], self.are_nodes, self.is_origin)
    }

    /// Gives the id and the category of each listed entrance.
    pub fn keys(&self) -> impl Iterator<Item = [u32; 2]> {
        self.all().iter().map(|it| [it.id, it.category])
    }

    /// Gives the edge, the id and the category of the entrances on edges, ascending and without repeats.
    pub fn by_edge(&self, control: &Control) -> Result<Buffer<[u32; 3]>> {
        let mut found = Buffer::collect(
            control,
            self.all()
                .iter()
                .filter(|it| it.edge != ABSENT)
                .map(|it| [it.edge, it.id, it.category]),
        )?;
        sort_by(control, &mut found, Ord::cmp)?;
        found.dedup();
        Ok(found)
    }

    fn all(&self) -> &[Entrance] {
        self.listed.as_deref().unwrap_or_default()
    }
}

/// Which trips are made.
pub enum Itinerary {
    Listed(Buffer<Trip>),
    /// These are the pairs that are connected, or only each origin's so many nearest of each category.
    Found {
        nearest: Option<usize>,
    },
}
