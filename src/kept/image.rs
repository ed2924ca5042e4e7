//! The graph that one version of a kept graph makes in one direction: from the cache, or built and put there.

use closeness_engine::base::{Image, Packer, Unpacker};
use closeness_engine::graph::{Direction, Graph};
use closeness_engine::measures::places::{Edge, Mirrors};
use closeness_engine::{Buffer, packed};

use super::cache::{self, Found};
use super::decode::decode;
use super::files::{self, Key, Version};
use super::format::Header;
use super::table::KeptTable;
use crate::input::edge_ids::EdgeIds;
use crate::input::graph::Built;
use crate::input::ids::{Ids, Spellings};
use crate::input::names::Names;
use crate::postgres::boundary::{debug, notice, warning};
use crate::postgres::{Result, locks};
use crate::session::{Workers, settings};

/// What an image holds.
struct Contents {
    graph: Graph,
    ids: Spellings,
    edges: Option<Edges>,
}

struct Edges {
    ids: Spellings,
    edges: Buffer<Edge>,
    mirrors: Mirrors,
}

packed!(Contents { graph, ids, edges });
packed!(Edges { ids, edges, mirrors });

/// Builds the version that a refresh has written in each direction that is in use, so that no reader waits for it.
pub fn warm(workers: &Workers, table: &KeptTable) -> Result<()> {
    let (version, header) = table.version()?;
    cache::settle_at_end(version);
    let directions = cache::directions_in_use(version.table).into_iter();
    directions
        .filter(|direction| header.is_directed || !direction.has_arcs())
        .try_for_each(|direction| {
            match find_or_build(workers, table, &header, version, direction) {
                // The first call will then say so, and the refresh need not fail.
                Err(failure) if failure.is_about_memory_limit() => Ok(()),
                other => other.map(drop),
            }
        })
}

pub fn find_or_build(
    workers: &Workers,
    table: &KeptTable,
    header: &Header,
    version: Version,
    direction: Direction,
) -> Result<Built> {
    files::require_free_lease()?;
    let key = Key { version, direction };
    let read = |image: Image| {
        debug("pg_closeness: the kept graph is ready".into());
        // SAFETY: only `share` writes images, and the key tells the layout. A call only reads its graph and its ids.
        unsafe { Unpacker::read::<Contents>(workers.control(), &image) }
    };
    // Many sessions ask at once for a version that is new, and one of them builds it.
    let in_turn = || match cache::find(&key) {
        Found::Image(image) => Ok(Some(read(image))),
        Found::TooLarge => Ok(None),
        Found::Nothing => share(workers, table, &key, build(workers, table, header, direction)?).map(Some),
    };
    let shared = match (settings::max_cache() > 0 && table.has_stable_ids()).then(|| cache::find(&key)) {
        Some(Found::Image(image)) => Some(read(image)),
        Some(Found::Nothing) => locks::one_at_a_time(version.hash as u64 ^ direction as u64, in_turn)?,
        Some(Found::TooLarge) | None => None,
    };
    let Some(Contents { graph, ids, edges }) = shared else {
        return build(workers, table, header, direction);
    };
    let edge_ids = edges.map(|Edges { ids, edges, mirrors }| EdgeIds {
        ids: Ids::of_spellings(table.edge_id_type, Some(false), ids),
        edges,
        mirrors,
    });
    let names = Names {
        ids: Ids::of_spellings(table.id_type, header.clean_ids, ids),
        parts: None,
    };
    Ok(Built {
        graph,
        names,
        values: Default::default(),
        edge_ids,
    })
}

fn build(workers: &Workers, table: &KeptTable, header: &Header, direction: Direction) -> Result<Built> {
    Built::new(
        workers,
        decode(workers, table, header, None)?,
        direction,
        header.largest_component,
    )
}

/// Gives the graph its index, and offers it to the cache.
fn share(workers: &Workers, table: &KeptTable, key: &Key, built: Built) -> Result<Contents> {
    let (
        control,
        Built {
            graph, names, edge_ids, ..
        },
    ) = (workers.control(), built);
    workers.run(|| closeness_engine::kept::prepare(control, &graph))?;
    let edges = edge_ids
        .map(|EdgeIds { ids, edges, mirrors }| ids.into_spellings(workers).map(|ids| Edges { ids, edges, mirrors }));
    let contents = Contents {
        graph,
        ids: names.ids.into_spellings(workers)?,
        edges: edges.transpose()?,
    };
    let problem = |cause: &str| {
        format!(
            "the kept graph {} is built again by each call, because {cause}",
            table.relation.name
        )
    };
    match cache::add(key, &Packer::of(&contents), || workers.tick()) {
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
    Ok(contents)
}
