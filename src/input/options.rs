//! The options that describe the graph, whatever is computed on it.

use closeness_engine::graph::Graph;
use serde::Deserialize;

use crate::postgres::boundary::notice;

#[derive(Deserialize)]
pub struct GraphOptions {
    pub include_self: Option<bool>,
}

impl GraphOptions {
    pub const KEYS: [&str; 1] = ["include_self"];

    /// For measures of what lies nearby, whose users mostly expect the stop at their own door to count.
    pub fn remind_of_own_weight(&self, graph: &Graph) {
        if self.include_self.is_none() && graph.has_node_weights() {
            let hint = "Pass options => '{\"include_self\": true}' to count it, or false to silence this.";
            notice("a node's own weight does not count for it, unless the option include_self is set".into(), hint);
        }
    }
}
