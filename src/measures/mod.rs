//! The measures that give each node a row. Each is described once, in a file of its own: its name, its
//! columns, its arguments and how it is computed. Functions, result tables and parts all go by that.

pub mod arguments;
pub mod classic;
pub mod decay;
pub mod local;
pub mod measure;
pub mod network;
pub mod values;
