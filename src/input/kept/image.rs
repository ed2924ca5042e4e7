//! The graph that one version of a kept graph makes in one direction: from the cache, or built and put there.

use closeness_engine::graph::{Direction, Graph};
use closeness_engine::places::Edge;
use closeness_engine::runtime::{Image, Packer, Unpacker};
use closeness_engine::{Buffer, packed};

use super::decode::decode;
use super::format::Header;
use super::table::KeptTable;
use crate::input::Names;
use crate::input::edge_ids::EdgeIds;
use crate::input::graph::{self, Built};
use crate::input::ids::{Ids, Spellings};
use crate::kept::cache::{self, Found};
use crate::kept::files::{self, Key, Version};
use crate::postgres::boundary::{debug, notice, warning};
use crate::postgres::{Result, locks};
use crate::session::{Workers, settings};

/// What an image holds.
struct Contents {
    graph: Graph,
    ids: Spellings,
    edge_ids: Option<Spellings>,
    edges: Option<Buffer<Edge>>,
}

packed!(Contents {
    graph,
    ids,
    edge_ids,
    edges
});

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
    let contents = shared.map_or_else(|| build(workers, table, header, direction), Ok)?;
    let Contents {
        graph,
        ids,
        edge_ids,
        edges,
    } = contents;
    let ids = Ids::of_spellings(table.id_type, ids).trimming(header.clean_ids == Some(true));
    let edge_ids = edge_ids.zip(edges).map(|(ids, edges)| EdgeIds {
        ids: Ids::of_spellings(table.edge_id_type, ids),
        edges,
    });
    Ok(Built {
        graph,
        names: Names { ids, parts: None },
        weights: None,
        candidates: None,
        edge_ids,
    })
}

fn build(workers: &Workers, table: &KeptTable, header: &Header, direction: Direction) -> Result<Contents> {
    let numbered = decode(workers, table, header, None)?;
    let Built {
        graph, names, edge_ids, ..
    } = graph::build(workers, numbered, direction, header.largest_component, false)?;
    let (edge_ids, edges) = edge_ids
        .map(|EdgeIds { ids, edges }| (ids.into_spellings(), edges))
        .unzip();
    Ok(Contents {
        graph,
        ids: names.ids.into_spellings(),
        edge_ids,
        edges,
    })
}

/// Gives the graph its index, and offers it to the cache.
fn share(workers: &Workers, table: &KeptTable, key: &Key, contents: Contents) -> Result<Contents> {
    let control = workers.control();
    workers.run(|| closeness_engine::prepare(control, &contents.graph))?;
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
