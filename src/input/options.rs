//! The options that describe the graph, whatever is computed on it.

use serde::Deserialize;

#[derive(Clone, Copy, Deserialize)]
pub struct GraphOptions {
    pub include_self: Option<bool>,
    pub clean_ids: Option<bool>,
    #[serde(default)]
    pub cost_is_strength: bool,
    #[serde(default)]
    pub largest_component: bool,
}

impl GraphOptions {
    pub const KEYS: [&str; 4] = ["include_self", "clean_ids", "cost_is_strength", "largest_component"];
}

/// For hints.
pub fn passing(option: &str, value: bool) -> String {
    format!("options => '{{\"{option}\": {value}}}'")
}
