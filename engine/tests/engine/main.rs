//! The engine against slow, obvious computations.

mod accuracy;
mod betweenness;
mod built;
mod decay;
mod exact;
mod generate;
mod group;
mod head;
mod ids;
mod kernels;
mod limits;
mod local;
mod machine;
mod network;
mod papers;
mod places;
mod points;
mod promise;
mod reference;
mod segments;
mod streets;
mod top;
mod zoo;
