use closeness_engine::estimate::{Method, Threshold, closeness};
use closeness_engine::graph::Direction;
use closeness_engine::runtime::Pool;
use closeness_engine::{Buffer, Control, Error};

use crate::exact::estimators;
use crate::generate;
use crate::reference::DIRECTIONS;

#[test]
fn a_buffer_keeps_its_items_as_it_grows_and_returns_its_charge() {
    let control = Control::new(64 << 20);
    for _ in 0..3 {
        let buffer = Buffer::collect(&control, 0..5_000_000_u64).unwrap();
        assert!(buffer.iter().copied().eq(0..5_000_000));
    }
    assert!(
        matches!(Buffer::<u64>::zeroed(&control, 9 << 20), Err(Error::OverBudget { needed, .. }) if needed == 72 << 20)
    );
    assert!(matches!(Buffer::<u64>::zeroed(&Control::new(usize::MAX), 1 << 58), Err(Error::OutOfMemory { .. })));
}

#[test]
fn every_method_stops_when_told() {
    for direction in DIRECTIONS {
        let control = Control::new(usize::MAX);
        let graph = generate::grid(30).mostly_two_way(1).graph_under(&control, direction).unwrap();
        control.stop();
        for method in estimators(20).into_iter().filter(|method| method.supports(direction)) {
            assert_eq!(closeness(&graph, method, 0).err(), Some(Error::Stopped));
        }
    }
}

#[test]
fn the_hybrid_keeps_its_bound_on_memory() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    for (plain, bytes_per_edge) in [
        (generate::grid(200), 24),
        (generate::grid(200).with_random_costs(1), 48),
        (generate::preferential(40_000), 24),
        (generate::streets(300, 1).with_random_costs(1), 48),
    ] {
        for k in [100, 600] {
            let control = Control::new(bytes_per_edge * plain.edges.len() + 160 * plain.n);
            let method = Method::Hybrid(k, Threshold::default_for(k));
            let scores = pool.install(|| closeness(&plain.graph_under(&control, Direction::Undirected)?, method, 0));
            assert_eq!(scores.map(|scores| scores.len()), Ok(plain.n));
        }
    }
}

#[test]
fn a_refused_computation_makes_room_for_the_other() {
    let pool = Box::leak(Box::<Pool>::default());
    let [first, second] = [0; 2].map(|_| Control::in_pool(usize::MAX, pool, 10 << 20));
    let held = [&first, &second].map(|control| control.charge(4 << 20).unwrap());
    let [leaving, staying] = held;
    assert!(matches!(first.charge(4 << 20), Err(Error::PoolExhausted { others, .. }) if others == 4 << 20));
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| second.charge(6 << 20).map(|charge| charge.bytes()));
        drop(leaving);
        assert_eq!(waiting.join().unwrap(), Ok(6 << 20));
    });
    drop((staying, second));
    assert!(Control::in_pool(usize::MAX, pool, 10 << 20).charge(10 << 20).is_ok());
}
