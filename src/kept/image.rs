//! The graph that one version of a kept graph makes in one direction: from the cache, or built and put there.

use closeness_engine::base::{Image, Pack, Packer, Unpacker};
use closeness_engine::graph::{Direction, Graph, Job, Transit, Weighting};
use closeness_engine::measures::places::Snapper;
use closeness_engine::packed;

use super::cache::{self, Found};
use super::decode::decode;
use super::files::{self, Key, Version};
use super::format::Header;
use super::table::KeptTable;
use crate::input::graph::Built;
use crate::input::graph::EdgeInput;
use crate::input::ids::{Ids, Spellings};
use crate::input::names::Names;
use crate::input::snapping::Map;
use crate::postgres::boundary::{debug, notice, warning};
use crate::postgres::{Result, locks};
use crate::session::{Workers, settings};
use closeness_engine::plan::transit;

/// What an image holds.
struct Contents {
    graph: Graph,
    ids: Spellings,
    edge_ids: Option<Spellings>,
    snapper: Option<Snapper>,
}

packed!(Contents {
    graph,
    ids,
    edge_ids,
    snapper
});

/// Builds the version that a refresh has written in each direction that is in use, so that no reader waits for it. A new
/// graph that suits a transit gets that in this direction.
pub fn warm(workers: &Workers, table: &KeptTable, new_transit: Option<Direction>) -> Result<()> {
    let (version, header) = table.version()?;
    cache::settle_at_end(version);
    let mut wanted = cache::directions_in_use(version.table);
    wanted.extend(
        new_transit
            .filter(|_| is_cached(table))
            .map(|direction| (direction, true)),
    );
    wanted.retain(|(direction, _)| header.is_directed || !direction.has_arcs());
    wanted.into_iter().try_for_each(|(direction, has_transit)| {
        let built = find_or_build(workers, table, &header, version, direction);
        match built.and_then(|built| with_transit(workers, table, version, built.graph, has_transit)) {
            // The first call will then say so, and the refresh need not fail.
            Err(failure) if failure.is_about_memory_limit() => Ok(()),
            other => other.map(drop),
        }
    })
}

/// Gives the graph of an image its transit, if that is there. Otherwise it `builds` one, or else does without.
pub fn with_transit(
    workers: &Workers,
    table: &KeptTable,
    version: Version,
    graph: Graph,
    builds: bool,
) -> Result<Graph> {
    let job = Job {
        control: workers.control(),
        graph: &graph,
        weighting: &Weighting::default(),
        seed: 0,
    };
    let key = Key {
        version,
        direction: graph.direction(),
        is_transit: true,
    };
    // SAFETY: only this function writes the image of a transit.
    let found = unsafe {
        shared(
            workers,
            table,
            &key,
            || Ok(builds && workers.run(|| transit::suits(&job))?),
            || workers.run(|| transit::build(&job)),
        )
    };
    let transit: Option<Transit> = match found {
        // Nothing is cached then, since another session may have a higher limit.
        Err(failure) if failure.is_about_memory_limit() => None,
        found => found?.flatten(),
    };
    Ok(graph.with_transit(transit))
}

pub fn find_or_build(
    workers: &Workers,
    table: &KeptTable,
    header: &Header,
    version: Version,
    direction: Direction,
) -> Result<Built> {
    let key = Key {
        version,
        direction,
        is_transit: false,
    };
    let contents = || Contents::of(workers, build(workers, table, header, direction)?);
    // SAFETY: only this function writes the image of a graph.
    let shared = unsafe { shared(workers, table, &key, || Ok(true), contents)? };
    let Some(Contents {
        graph,
        ids,
        edge_ids,
        snapper,
    }) = shared
    else {
        return build(workers, table, header, direction);
    };
    let edges = EdgeInput {
        ids: edge_ids.map(|ids| Ids::of_spellings(table.edge_id_type, Some(false), ids)),
        map: snapper.zip(header.lines).map(|(snapper, frame)| Map { snapper, frame }),
    };
    let names = Names {
        ids: Ids::of_spellings(table.id_type, header.clean_ids, ids),
        parts: None,
    };
    Ok(Built {
        graph,
        names,
        values: Default::default(),
        edges,
    })
}

fn build(workers: &Workers, table: &KeptTable, header: &Header, direction: Direction) -> Result<Built> {
    Built::new(
        workers,
        decode(workers, table, header, [&[]; 2])?,
        direction,
        header.largest_component,
        true,
    )
}

impl Contents {
    /// Gives the graph its index.
    fn of(workers: &Workers, built: Built) -> Result<Self> {
        let control = workers.control();
        let Built {
            graph, names, edges, ..
        } = built;
        workers.run(|| closeness_engine::kept::prepare(control, &graph))?;
        Ok(Contents {
            graph,
            ids: names.ids.into_spellings(workers)?,
            edge_ids: edges.ids.map(|ids| ids.into_spellings(workers)).transpose()?,
            snapper: edges.map.map(|map| map.snapper),
        })
    }
}

fn is_cached(table: &KeptTable) -> bool {
    settings::max_cache() > 0 && table.has_stable_ids()
}

/// Reads an image. If that is missing and `is_wanted`, it lets `make` make its contents, and offers those to the cache. The
/// result is `None` where the image is missing, and either not wanted or known not to fit the cache.
///
/// # Safety
/// Every image with such a key must have been made from a `T`. A call only reads the buffers of the result, and keeps its
/// changes in new ones.
unsafe fn shared<T: Pack>(
    workers: &Workers,
    table: &KeptTable,
    key: &Key,
    is_wanted: impl FnOnce() -> Result<bool>,
    make: impl FnOnce() -> Result<T>,
) -> Result<Option<T>> {
    files::require_free_lease()?;
    let read = |image: Image| {
        if !key.is_transit {
            debug("pg_closeness: the kept graph is ready".into());
        }
        // SAFETY: as the caller has promised. The key tells the layout.
        Some(unsafe { Unpacker::read::<T>(workers.control(), &image) })
    };
    // Many sessions ask at once for a version that is new, and one of them builds it.
    let in_turn = || match cache::find(key) {
        Found::Image(image) => Ok(read(image)),
        Found::TooLarge => Ok(None),
        Found::Nothing => make()
            .inspect(|contents| offer(workers, table, key, contents))
            .map(Some),
    };
    match is_cached(table).then(|| cache::find(key)) {
        Some(Found::Image(image)) => Ok(read(image)),
        Some(Found::Nothing) if is_wanted()? => {
            locks::one_at_a_time(key.version.hash as u64 ^ key.kind() as u64, in_turn)
        }
        _ => Ok(None),
    }
}

fn offer(workers: &Workers, table: &KeptTable, key: &Key, contents: &impl Pack) {
    let loss = if key.is_transit {
        "finds routes more slowly"
    } else {
        "is built again by each call"
    };
    let problem = |cause: &str| format!("the kept graph {} {loss}, because {cause}", table.relation.name);
    match cache::add(key, &Packer::of(contents), || workers.tick()) {
        Ok(true) => {}
        Ok(false) => notice(
            problem("the cache has no room for it"),
            "Have pg_closeness.max_cache raised, or free some of the data disk. The view closeness_cache shows what is held.",
        ),
        Err(error) => warning(
            problem(&format!("its file cannot be written: {error}")),
            "Check the disk that holds base/pgsql_tmp.",
        ),
    }
}
