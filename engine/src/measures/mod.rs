//! One file or folder for each question. Most work on one of the `components` at a time.

mod betweenness;
mod closeness;
mod components;
mod decay;
mod distribution;
mod eccentricity;
pub mod flows;
mod group;
mod local;
mod membership;
pub mod places;
pub mod routes;
pub mod segments;
mod top;

pub use crate::sampling::driver::DEFAULT_TOLERANCE;
pub use crate::sampling::ranking::{Ranked, ranks, sort_ranking};
pub use betweenness::{Betweenness, betweenness, betweenness_work};
pub use closeness::{Method, Score, Summary, Threshold, closeness, closeness_of, points, summary};
pub use decay::{Decay, DecayMethod, DecayScore, Limited, Ranks, decay};
pub use distribution::{Bin, distribution, distribution_work};
pub use eccentricity::{Extremes, eccentricity, eccentricity_work, extremes};
pub use group::{Member, Nearest, group, group_work, nearest, nearest_work};
pub use local::{LocalScore, local, local_work};
pub use membership::{Membership, membership, membership_work};
pub use top::{Measure, top, top_work};
