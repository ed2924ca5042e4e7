use closeness_engine::base::Pool;
use closeness_engine::base::tuning::{Forced, Kernel};
use closeness_engine::graph::{Direction, Job};
use closeness_engine::load::{Costs, Counts};
use closeness_engine::measures::{self, Decay, DecayMethod, Measure, Method, Ranks, Threshold};
use closeness_engine::plan::Work;
use closeness_engine::{Budget, Buffer, Control, Error, Result};

use crate::built::{closeness, pool, unlimited};
use crate::exact::estimators;
use crate::reference::{DIRECTIONS, Plain, assert_same_scores};
use crate::{generate, zoo};

type Run = Box<dyn Fn(&Job) -> Result<()> + Sync>;

/// Every measure and method that takes the direction, with what it says that it needs.
fn works(direction: Direction, k: usize) -> Vec<(String, Work, Run)> {
    let mut works: Vec<(String, Work, Run)> = Vec::new();
    for method in estimators(k)
        .into_iter()
        .chain([Method::Exact])
        .filter(|method| method.supports(direction))
    {
        works.push((
            format!("{method:?}"),
            method.work(direction),
            Box::new(move |job| measures::closeness(job, method).map(drop)),
        ));
    }
    works.push((
        "top".into(),
        measures::top_work(direction),
        Box::new(|job| measures::top(job, 5, Measure::Closeness).map(drop)),
    ));
    works.push((
        "summary".into(),
        Method::Best(k).work(direction),
        Box::new(move |job| measures::summary(job, Some(k)).map(drop)),
    ));
    if direction != Direction::Roundtrip {
        let balls = DecayMethod::Balls {
            k,
            t: None,
            ranks: Ranks::Permutation,
        };
        for method in [DecayMethod::Exact, DecayMethod::Tolerance(0.02), balls] {
            works.push((
                format!("harmonic {method:?}"),
                method.work(),
                Box::new(move |job| measures::decay(job, Decay::Harmonic.into(), method).map(drop)),
            ));
        }
        works.push((
            "local".into(),
            measures::local_work(2),
            Box::new(|job| measures::local(job, &[2.0, 400.0], None).map(drop)),
        ));
        works.push((
            "eccentricity".into(),
            measures::eccentricity_work(),
            Box::new(|job| measures::eccentricity(job, None).map(drop)),
        ));
        works.push((
            "diameter".into(),
            measures::eccentricity_work(),
            Box::new(|job| measures::extremes(job).map(drop)),
        ));
        works.push((
            "distribution".into(),
            measures::distribution_work(Some(k)),
            Box::new(move |job| measures::distribution(job, None, Some(k)).map(drop)),
        ));
        for (k, radius) in [(None, 3.0), (Some(k), f64::INFINITY)] {
            works.push((
                format!("betweenness {k:?}"),
                measures::betweenness_work(1, k),
                Box::new(move |job| measures::betweenness(job, &[radius], k).map(drop)),
            ));
        }
        works.push((
            "group".into(),
            measures::group_work(),
            Box::new(|job| measures::group(job, 3, &[], None, f64::INFINITY).map(drop)),
        ));
    }
    works
}

/// For two threads.
fn least_bytes(plain: &Plain, work: Work, direction: Direction) -> usize {
    let costs = if plain.use_costs { Costs::Forward } else { Costs::None };
    let edges = plain.graph(direction).graph.edge_count();
    let counts = Counts {
        edge_rows: plain.edges.len(),
        node_rows: plain.n,
        nodes: plain.n,
        edges,
        ..Counts::default()
    };
    work.needs(counts, costs, direction, 2).least
}

#[test]
fn a_buffer_keeps_its_items_as_it_grows_and_returns_its_charge() {
    let control = Control::new(Budget::new(64 << 20));
    for _ in 0..3 {
        let buffer = Buffer::collect(&control, 0..5_000_000_u64).unwrap();
        assert!(buffer.iter().copied().eq(0..5_000_000));
    }
    assert!(
        matches!(Buffer::<u64>::zeroed(&control, 9 << 20), Err(Error::OverBudget { needed, .. }) if needed == 72 << 20)
    );
    assert!(matches!(
        Buffer::<u64>::zeroed(&unlimited(), 1 << 58),
        Err(Error::OutOfMemory { .. })
    ));
}

#[test]
fn every_method_stops_in_the_midst_of_its_searches() {
    for direction in DIRECTIONS {
        let mut graph = generate::grid(40).mostly_two_way(1).graph(direction).estimating();
        for (name, _, run) in works(direction, 300) {
            graph.tuning.forced.stop_after = None;
            let searches = graph.call(0, &run).1.searches();
            graph.tuning.forced.stop_after = Some(searches / 4);
            let (outcome, call) = graph.call(0, &run);
            assert_eq!(outcome, Err(Error::Stopped), "{name}, {direction:?}");
            assert!(call.searches() > 0, "{name}, {direction:?}");
        }
    }
}

#[test]
fn the_least_memory_suffices_on_the_zoo() {
    for zoo::Specimen { name, plain, direction } in zoo::specimens(4000, 47) {
        for (work_name, work, run) in works(direction, 100) {
            let least = least_bytes(&plain, work, direction);
            let outcome = pool(2).install(|| plain.graph_within(least, direction)?.call(0, &run).0);
            assert_eq!(outcome, Ok(()), "{work_name} on {name}");
        }
    }
}

#[test]
fn many_threads_fit_the_budget_of_two() {
    for plain in [
        generate::preferential(12_000),
        generate::preferential(5000).with_random_costs(1),
        generate::streets(110, 1).with_random_costs(1),
    ] {
        for method in [
            Method::Exact,
            Method::Tolerance(0.01),
            Method::Hybrid(100, Threshold::Epsilon(0.1)),
        ] {
            let least = least_bytes(&plain, method.work(Direction::Undirected), Direction::Undirected);
            let run = || closeness(&plain.graph_within(least, Direction::Undirected)?, method, 0);
            let expected = pool(2).install(run).unwrap();
            let found = pool(32).install(run);
            assert_same_scores(&found.unwrap(), &expected);
        }
    }
}

#[test]
fn a_graph_outlives_its_call_and_a_near_search_takes_no_room_for_the_rest() {
    let mut graph = generate::grid(400).with_random_costs(1).graph(Direction::Undirected);
    let local = |job: &Job| measures::local(job, &[20.0], Some(&[80_200]));
    let expected = graph.run(0, local);
    // The first call has left the shape in the graph's index.
    graph.budget = Budget::new(40 << 10);
    let (found, call) = graph.call(0, local);
    assert_eq!(*found.unwrap(), *expected);
    assert!(expected[0].score.reach > 200.0 && call.trace().kernels.iter().eq([&Kernel::Sparse]));
    let single = graph.forcing(Forced {
        kernel: Some(Kernel::Single),
        ..Forced::default()
    });
    assert!(matches!(single.call(0, local).0, Err(Error::OverBudget { .. })));
}

#[test]
fn the_hybrid_keeps_its_bound_on_memory() {
    for (plain, bytes_per_edge) in [
        (generate::grid(200), 24),
        (generate::grid(200).with_random_costs(1), 48),
        (generate::preferential(40_000), 24),
        (generate::preferential(20_000).with_random_costs(1), 48),
        (generate::streets(300, 1).with_random_costs(1), 48),
    ] {
        for k in [100, 600] {
            let bound = bytes_per_edge * plain.edges.len() + 160 * plain.n;
            let method = Method::Hybrid(k, Threshold::default_for(k));
            let scores = pool(2).install(|| closeness(&plain.graph_within(bound, Direction::Undirected)?, method, 0));
            assert_eq!(scores.map(|scores| scores.len()), Ok(plain.n), "k = {k}");
        }
    }
}

#[test]
fn a_refused_computation_makes_room_for_the_other() {
    let pool = Box::leak(Box::<Pool>::default());
    let [first, second] = [0; 2].map(|_| Budget::in_pool(usize::MAX, [pool, Box::leak(Box::default())], 10 << 20));
    let held = [&first, &second].map(|budget| budget.charge(4 << 20).unwrap());
    let [leaving, staying] = held;
    assert!(matches!(first.charge(4 << 20), Err(Error::PoolExhausted { others, .. }) if others == 4 << 20));
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| second.charge(6 << 20).map(|charge| charge.bytes()));
        drop(leaving);
        assert_eq!(waiting.join().unwrap(), Ok(6 << 20));
    });
    drop((staying, second));
    assert!(
        Budget::in_pool(usize::MAX, [pool, Box::leak(Box::default())], 10 << 20)
            .charge(10 << 20)
            .is_ok()
    );
}
