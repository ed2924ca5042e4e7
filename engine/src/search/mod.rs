//! Runs the searches that a [`Plan`](crate::plan::Plan) has chosen. No measure learns which kernel it was.
//!
//! | form | what it gives | where |
//! |---|---|---|
//! | A table | Every node's distances from a few sources, whether a graph or a user's function supplies them. | `metric` |
//! | Pairs | What very many searches reach. A visitor sees it, and nothing is kept. | `sweep`, with the visitors of `sums` and `many_to_many` |
//! | Paths | Every search as a whole, alone or in one of the `bundles`, with its shortest `paths`. | `each` |
//! | Surroundings | The nodes around a few starts, nearest first, with no work for the rest of the graph. | `near` |
//! | Trips | The distance and the path between two ends, with no work for the rest of the graph. | `pair`, `matrix` for many, and `meeting` for all their paths |

mod batch;
pub(crate) mod bundles;
pub(crate) mod cells;
pub(crate) mod each;
mod graph_metric;
pub(crate) mod many_to_many;
mod masking;
pub(crate) mod matrix;
pub(crate) mod meeting;
pub(crate) mod metric;
pub(crate) mod near;
pub(crate) mod pair;
pub(crate) mod paths;
pub(crate) mod points;
pub(crate) mod sums;
pub(crate) mod sweep;
pub(crate) mod visitor;
mod worker;
