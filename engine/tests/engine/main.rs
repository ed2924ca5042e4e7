//! The engine against slow, obvious computations.

mod accuracy;
mod decay;
mod exact;
mod generate;
mod group;
mod head;
mod limits;
mod local;
mod machine;
mod papers;
mod points;
mod reference;
mod spelling;
mod streets;
mod top;
