//! A graph as the engine holds it, and short ways to call the engine on it.

use closeness_engine::base::Vectors;
use closeness_engine::base::tuning::{Forced, Tuning};
use closeness_engine::graph::{Direction, Graph, Job, Weighting};
use closeness_engine::load::Rows;
use closeness_engine::measures::{self, DecayMethod, DecayScore, Limited, Method, Score};
use closeness_engine::{Budget, Buffer, Control, Result};

use crate::reference::Plain;

pub struct Built {
    pub graph: Graph,
    pub weighting: Weighting,
    /// Each call gets a control of its own, with this budget and tuning.
    pub budget: Budget,
    pub tuning: Tuning,
}

pub fn unlimited() -> Control {
    Control::new(Budget::new(usize::MAX))
}

pub fn pool(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

/// Runs a test with each vector width that this processor has.
pub fn at_each_width(test: impl Fn() + Sync) {
    for vectors in Vectors::available() {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(2);
        let pool = builder.start_handler(move |_| vectors.limit_this_thread()).build();
        pool.unwrap().install(&test);
    }
}

impl Plain {
    pub fn graph(&self, direction: Direction) -> Built {
        self.graph_within(usize::MAX, direction).unwrap()
    }

    pub fn graph_within(&self, bytes: usize, direction: Direction) -> Result<Built> {
        let control = &Control::new(Budget::new(bytes));
        let edges = self.edges.iter().map(|&(a, b, cost)| ([a, b], cost));
        let graph = Graph::build(
            control,
            Rows::collect(control, self.n, self.use_costs, edges)?,
            direction,
        )?;
        let weighting = Weighting::new(control, &graph, self.weights.as_deref())?;
        Ok(Built {
            graph,
            weighting,
            budget: control.budget().clone(),
            tuning: Tuning::default(),
        })
    }
}

impl Built {
    pub fn including_self(self, includes_self: bool) -> Self {
        Built {
            weighting: self.weighting.including_self(includes_self),
            ..self
        }
    }

    pub fn with_transit(self) -> Self {
        let transit = self.run(0, closeness_engine::plan::transit::build);
        assert!(transit.is_some());
        Built {
            graph: self.graph.with_transit(transit),
            ..self
        }
    }

    pub fn forcing(self, forced: Forced) -> Self {
        Built {
            tuning: Tuning { forced, ..self.tuning },
            ..self
        }
    }

    /// Test graphs are so small that exact values would always be cheaper.
    pub fn estimating(self) -> Self {
        let forced = Forced {
            estimate: true,
            ..self.tuning.forced
        };
        let tuning = Tuning {
            forced,
            free_share: 0.0,
            ..self.tuning
        };
        Built { tuning, ..self }
    }

    /// Also returns the call's control, which tells what it did.
    pub fn call<T>(&self, seed: u64, run: impl FnOnce(&Job) -> T) -> (T, Control) {
        let control = Control::tuned(self.budget.clone(), self.tuning);
        (
            run(&Job {
                control: &control,
                graph: &self.graph,
                weighting: &self.weighting,
                seed,
            }),
            control,
        )
    }

    pub fn run<T>(&self, seed: u64, run: impl FnOnce(&Job) -> Result<T>) -> T {
        self.call(seed, run).0.unwrap()
    }
}

pub fn closeness(graph: &Built, method: Method, seed: u64) -> Result<Buffer<Score>> {
    graph.call(seed, |job| measures::closeness(job, method)).0
}

pub fn closeness_of(graph: &Built, nodes: &[u32]) -> Result<Buffer<Score>> {
    graph.call(0, |job| measures::closeness_of(job, nodes)).0
}

pub fn decay(graph: &Built, decay: impl Into<Limited>, method: DecayMethod, seed: u64) -> Result<Buffer<DecayScore>> {
    graph.call(seed, |job| measures::decay(job, decay.into(), method)).0
}
