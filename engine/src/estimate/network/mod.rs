//! The figures that a study of a network reports beside closeness. Only `membership` takes round trips.

mod betweenness;
mod bounds;
mod distribution;
mod eccentricity;
mod histogram;
mod longest;
mod membership;
mod sampled;

pub use betweenness::{Betweenness, betweenness, betweenness_work};
pub use distribution::{Bin, distribution, distribution_work};
pub use eccentricity::{Extremes, eccentricity, eccentricity_work, extremes};
pub use membership::{Membership, membership, membership_work};
