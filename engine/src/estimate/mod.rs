//! Turns distances into centralities.
//!
//! Each measure has a file or a folder, and works on one component at a time (`components`). The
//! estimators share their means: `order` and `sample` draw sources, `driver` grows a sample, `audit`
//! compares estimates with exact nodes, and `head` checks the top of a ranking.

mod audit;
mod calibrated;
mod classic;
mod components;
mod decay;
mod directed;
mod driver;
mod fit;
mod group;
mod head;
mod local;
mod method;
pub mod network;
mod order;
pub mod points;
mod random;
mod ranking;
mod ridge;
mod sample;
mod summary;
mod symmetric;
mod top;

use classic::Estimate;
pub use classic::{Score, closeness, closeness_of};
pub use decay::{Decay, DecayMethod, DecayScore, Limited, Ranks, decay};
pub use group::{Member, Nearest, group, group_work, nearest, nearest_work};
pub use local::{LocalScore, local, local_work};
pub use method::{DEFAULT_TOLERANCE, Method, Threshold};
pub use ranking::{Ranked, ranks, sort_ranking};
pub use summary::{Summary, summary};
pub use top::{Measure, top, top_work};
