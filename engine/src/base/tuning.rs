//! The empirical constants, and the decisions that a test may force.
//!
//! To measure a constant again, run `cargo run --release -p closeness-engine --example tune -- FOLDER NAME`.
//! It halves and doubles the value, and prints the time and the error of each workload on the
//! graphs in that folder. A constant that moves neither should go, along with its branch.

/// A way to search. The files of `kernels` describe each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kernel {
    /// One search at a time, in a hash table. It does no work in proportion to the graph.
    Sparse,
    /// One search at a time, in arrays.
    Single,
    /// Searches by hops, with one bit for each.
    Bits,
    /// Searches with one vector lane each, through the hierarchy.
    Rows,
    /// The lanes of `Rows` search only the surroundings of neighbouring sources.
    Nearby,
}

/// The classes of nodes over which a sample is spread.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strata {
    /// In a small world, a node's degree tells how central it is.
    Degrees,
    /// On a long graph, its place does.
    Cells,
}

/// A way to pair sources with targets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pairing {
    /// A search from each source lists the targets that it meets.
    Forward,
    /// A search from each target lists the sources.
    Backward,
    /// One search for each category of targets tells every node its nearest.
    Labels,
    /// The searches for each category add up what they meet, and list nothing.
    Sums,
    /// Each source has a search in a hash table, which ends when it has its targets.
    Near,
    /// Each pair has a search of its own, from both its ends.
    OneByOne,
    /// The climbs from all sources meet those from all targets.
    Matrix,
}

/// Decisions that override the plan's. A kernel that cannot do some work leaves it to the plan's choice.
#[derive(Debug, Clone, Copy, Default)]
pub struct Forced {
    pub kernel: Option<Kernel>,
    pub strata: Option<Strata>,
    pub pairing: Option<Pairing>,
    /// Estimates even where the exact computation is cheaper, until the sample would hold every node.
    pub estimate: bool,
    /// Sets the stop flag once this many searches have ended.
    pub stop_after: Option<u64>,
}

macro_rules! tuning {
    ($($(#[$about:meta])* $name:ident: $type:ty = $value:expr,)*) => {
        #[derive(Debug, Clone, Copy)]
        pub struct Tuning {
            pub forced: Forced,
            $($(#[$about])* pub $name: $type,)*
        }

        impl Default for Tuning {
            fn default() -> Self {
                Tuning { forced: Forced::default(), $($name: $value,)* }
            }
        }

        impl Tuning {
            pub const NAMES: &[&str] = &[$(stringify!($name)),*];

            /// Multiplies one of [`Tuning::NAMES`] by a factor.
            pub fn scaled(mut self, name: &str, factor: f64) -> Self {
                match name {
                    $(stringify!($name) => self.$name = (self.$name as f64 * factor) as $type,)*
                    _ => panic!("there is no constant {name}"),
                }
                self
            }
        }
    };
}

tuning! {
    // The shape.

    /// A small world has nearly all nodes within this many hops of its hub. With more levels, searches
    /// meet too rarely at a node to share their bits.
    small_world_depth: usize = 32,
    /// A graph is contractible if one level of elimination leaves at most this share of it. A higher
    /// value builds a level for grids too, which a hundred searches do not pay for.
    contractible_share: f64 = 0.4,

    /// A smaller graph fits the cache, and laying it out is as quick as asking whether that pays.
    expander_from: usize = 1 << 16,

    // The kernels. These change the speed, and no exact value.

    /// Preparing rows takes as long as this many single searches. A higher value leaves more work to those.
    few_searches: usize = 8,
    /// However few its sources are, a batch of bits takes as long as this many single searches.
    fewest_bits: usize = 3,
    /// From this many searches on, the hierarchy gets all its levels. Each takes time and memory to build.
    many_searches: usize = 600,
    /// A level stays if it leaves at most this share of the work. A higher value adds levels that
    /// take longer to sweep than they save.
    useful_level_share: f64 = 0.9,
    /// The scans for each node at which a label-correcting search gives up, and leaves the rest to a
    /// heap. A higher value wastes more time on hostile costs, and a lower one gives up on ordinary ones.
    most_scans: usize = 4,
    /// A breadth-first level is pulled once pushing it would take more than one arc in this many.
    /// A pushed arc is that much dearer, because it writes and mispredicts.
    push_cost: usize = 5,
    /// A search is in a tail while its levels have at most this many nodes. A higher value finds wider
    /// tails, and takes longer to look for them.
    tail_width: usize = 16,
    /// The rows of this many nodes stay in the cache. Beyond, they are prefetched, and estimates may round costs.
    cached_nodes: usize = 16_384,

    // The costs, in nanoseconds of one thread. Only their ratios matter. They decide when an estimate
    // turns exact, and how many sources are nearly free.

    /// Reading the graph and returning the result, for each node.
    call_node_ns: f64 = 1000.0,
    /// A call takes this time for each arc, apart from its searches.
    call_arc_ns: f64 = 50.0,
    /// One search on its own, for each node or arc that it meets.
    single_ns: f64 = 6.0,
    /// A hash table makes such a search this many times as slow as arrays do.
    hashing: f64 = 6.0,
    /// One search among bits, for each node or arc.
    bits_ns: f64 = 0.3,
    /// One search among rows, for each node on its way down the hierarchy.
    sweep_ns: f64 = 0.8,
    /// One search takes this time for each node or arc of the core.
    settle_ns: f64 = 1.5,
    /// Searches are this many times as fast if their sources are neighbours, because they share more.
    neighbour_gain: f64 = 4.0,

    /// Reading one search out of a block takes this share of the time of a single search.
    reading_share: f64 = 0.33,

    // Places.

    /// Writing, sorting and reading one entry of a table of distances, in nanoseconds.
    entry_ns: f64 = 10.0,
    /// The entries of such a table. A larger one searches from the destinations less often, and takes 32 bytes for each.
    table_entries: usize = 4 << 20,

    /// One climb towards the top of a transit, in nanoseconds.
    climb_ns: f64 = 4000.0,
    /// Building a transit takes this time for each node or arc.
    transit_ns: f64 = 2000.0,

    // The estimators.
    /// The pairs for betweenness scan this many times as many arcs as its sources do.
    pair_share: f64 = 2.0,
    /// This is the relative variance of what passes a hub, from source to source.
    source_spread: f64 = 6.0,
    /// The error of betweenness allows for this share of the variance of a group that the sample may have missed.
    missed_share: f64 = 1.0,
    /// That share falls at this rate with the sources to expect in the group.
    seen_rate: f64 = 10.0,
    /// In the plane, neighbouring sources also differ by a trend that an even sample gets right. This share of that is error.
    plane_share: f64 = 0.65,

    /// A sample grows beyond the tolerance's needs while it takes at most this share of the time that
    /// reading and returning take. A higher value buys accuracy with time.
    free_share: f64 = 0.5,
    /// An estimate aims at this share of the tolerance, because it sees only an estimate of its error.
    /// A higher value saves searches, and misses the tolerance for more seeds.
    aim_share: f64 = 0.66,
    /// Exact values are worth this many times the forecast time of an estimate. A lower value estimates more often,
    /// and risks taking longer than the exact values would have.
    exact_is_worth: f64 = 2.0,
    /// Rounded costs may use up this share of an estimate's error. A higher value rounds to 16 bits on more graphs.
    rounding_share: f64 = 0.25,
    /// Each round of a sketch brings the sources to this many times their number. Larger rounds share more
    /// work, and give nodes more samples than they need.
    sketch_growth: f64 = 1.5,
    /// The sources that are calibrated together. More of them fit a long graph better, while the
    /// regression takes time with their cube.
    group_size: usize = 192,
    /// A calibrated estimate's bar is at least this share of its jackknife's, which ignores the strata and so is too wide.
    jackknife_share: f64 = 0.6,
    /// A bar is also at least this share of what one source more or less could change. Higher values of either widen the
    /// bars of ordinary nodes, and lower ones leave rare nodes beyond ten bars.
    unseen_share: f64 = 0.5,
    /// The exact nodes of an audit. More of them tell the error more surely.
    audit_size: usize = 128,
    /// The first sample of a decay's far field. A larger one saves a round on streets, and wastes
    /// searches on easy graphs.
    far_sources: usize = 1024,
    /// The far field's sources for each node that a typical near field holds. It splits the time between the two.
    far_per_near: usize = 8,
    /// A node may be among the first ten if it is within this many standard errors of them. A higher
    /// value is wrong less often, and settles less often.
    top_errors: f64 = 4.0,
}
