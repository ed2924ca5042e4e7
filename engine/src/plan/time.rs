//! A model of each kernel's time, in nanoseconds of one thread. The quickest kernel wins.
//!
//! Nothing here may depend on the threads, the free memory, or what earlier calls have left in the index, because
//! estimates depend on these times.

use super::workload::{Form, Workload};
use crate::base::tuning::Kernel;
use crate::base::tuning::Tuning;
use crate::graph::index::hierarchy::Depth;
use crate::graph::index::shape::Shape;
use crate::kernels::rows::NEARBY_LANES;

const KERNELS: [Kernel; 5] = [
    Kernel::Single,
    Kernel::Sparse,
    Kernel::Bits,
    Kernel::Rows,
    Kernel::Nearby,
];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Timing {
    pub kernel: Kernel,
    /// The quickest differs from `kernel` only where a test forces that.
    pub quickest: Kernel,
    /// These are the levels of the hierarchy, if the kernel uses one.
    pub depth: Depth,
    /// This is the time of the quickest kernel, without its preparation.
    pub time: f64,
}

/// The model for one workload on one shape.
pub(crate) struct Model<'a> {
    pub shape: &'a Shape,
    pub work: Workload,
    pub tuning: &'a Tuning,
}

impl Model<'_> {
    pub fn timing(&self) -> Timing {
        let Model { shape, work, tuning } = *self;
        let time = |kernel| work.sources as f64 * self.time_of_one(kernel);
        let total = |&kernel: &Kernel| self.preparation(kernel) + time(kernel);
        let quickest = self
            .able_kernels()
            .filter(|&kernel| self.time_of_one(kernel).is_finite())
            .min_by(|a, b| total(a).total_cmp(&total(b)))
            .expect("some kernel can do any work");
        let searches = if work.form == Form::Table {
            work.in_all
        } else {
            work.in_all.max(work.sources)
        };
        let depth = match searches >= tuning.many_searches {
            true => Depth::All,
            false if shape.is_contractible(tuning) => Depth::One,
            false => Depth::None,
        };
        Timing {
            kernel: self
                .able_kernels()
                .find(|&kernel| Some(kernel) == tuning.forced.kernel)
                .unwrap_or(quickest),
            quickest,
            depth: depth.min(work.most_depth),
            time: time(quickest),
        }
    }

    /// The time of the quickest kernel, once all are prepared.
    pub fn time_when_prepared(&self) -> f64 {
        self.work.sources as f64
            * self
                .able_kernels()
                .map(|kernel| self.time_of_one(kernel))
                .fold(f64::INFINITY, f64::min)
    }

    /// The time that one search among rows takes to descend and to be read.
    pub fn descent(&self) -> f64 {
        self.tuning.sweep_ns * self.shape.nodes as f64 / self.gain()
    }

    fn able_kernels(&self) -> impl Iterator<Item = Kernel> {
        let Workload {
            form, has_closed_nodes, ..
        } = self.work;
        KERNELS.into_iter().filter(move |kernel| match (kernel, form) {
            (Kernel::Nearby, _) => form != Form::Table,
            (_, Form::Paths { alone: None, .. }) => false,
            (Kernel::Sparse, _) => form == Form::Pairs && !has_closed_nodes,
            (Kernel::Single, _) => true,
            (Kernel::Bits, _) => !self.shape.has_costs,
            (Kernel::Rows, _) => !has_closed_nodes,
        })
    }

    fn gain(&self) -> f64 {
        if self.work.are_neighbours {
            self.tuning.neighbour_gain
        } else {
            1.0
        }
    }

    fn preparation(&self, kernel: Kernel) -> f64 {
        let Model { shape, work, tuning } = *self;
        let whole_search = tuning.single_ns * shape.size();
        match kernel {
            Kernel::Sparse => 0.0,
            Kernel::Single | Kernel::Nearby => tuning.single_ns * shape.nodes as f64,
            Kernel::Bits => whole_search * tuning.fewest_bits as f64,
            Kernel::Rows => {
                whole_search * tuning.few_searches as f64 * work.sources as f64
                    / work.in_all.max(work.sources).max(1) as f64
            }
        }
    }

    fn time_of_one(&self, kernel: Kernel) -> f64 {
        let Model { shape, work, tuning } = *self;
        let (nodes, size, gain) = (shape.nodes as f64, shape.size(), self.gain());
        let alone = |visits: f64| tuning.single_ns * size * visits / nodes;
        // So many of the searches meet a node.
        let overlap = work.sources as f64 * work.visits / nodes;
        let search = match kernel {
            Kernel::Sparse => tuning.hashing * alone(work.visits),
            Kernel::Single => alone(work.visits),
            // Many sources also fill wider masks.
            Kernel::Bits if shape.has_few_levels() => {
                (tuning.bits_ns * size / gain.sqrt()).min(alone(work.visits)) / gain
            }
            Kernel::Rows if !shape.has_few_levels() => {
                // Further levels shrink the core about as much again.
                let core = if shape.is_contractible(tuning) {
                    shape.core_share.powi(2) * size
                } else {
                    size
                };
                self.descent() + tuning.settle_ns * core / gain
            }
            // A small world has no small surroundings, so there it only serves work that no other kernel can do.
            Kernel::Nearby if !shape.is_small_world || matches!(work.form, Form::Paths { alone: None, .. }) => {
                // Scattered sources take further passes over their surroundings, in proportion to the width of those.
                let width = (work.visits / tuning.cached_nodes as f64).sqrt();
                let passes = if work.are_neighbours { 1.0 } else { width.max(1.0) };
                // Where few searches meet each node, most lanes of a row are idle, and still take their time.
                alone(work.visits) * (passes / tuning.neighbour_gain + NEARBY_LANES as f64 / overlap)
            }
            _ => f64::INFINITY,
        };
        // Following a search's paths takes about as long as a single search. A bundle of neighbours shares that too.
        match (work.form, kernel) {
            (Form::Table | Form::Pairs, _) => search,
            (_, Kernel::Nearby) if work.are_neighbours => 2.0 * search,
            (_, Kernel::Nearby) => search + NEARBY_LANES as f64 * alone(work.visits),
            (_, Kernel::Single) => 2.0 * search,
            _ => search + tuning.reading_share * alone(nodes) + alone(work.visits),
        }
    }
}
