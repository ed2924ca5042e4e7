//! The graph that one version of a kept graph makes in one direction: from the cache, or built and put there.

use closeness_engine::graph::{Direction, Graph};
use closeness_engine::places::Edge;
use closeness_engine::runtime::{Packer, Unpacker};
use closeness_engine::{Buffer, packed};

use super::decode::decode;
use super::format::Header;
use super::table::KeptTable;
use crate::input::Names;
use crate::input::edge_ids::EdgeIds;
use crate::input::graph::{self, Built};
use crate::input::ids::{Ids, Spellings};
use crate::postgres::boundary::{debug, notice, warning};
use crate::postgres::{Result, locks};
use crate::runtime::cache::{self, Key, Version};
use crate::runtime::{Workers, settings};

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
    cache::require_free_lease()?;
    let key = Key { version, direction };
    let find = || {
        let image = cache::find(&key)?;
        debug("pg_closeness: the kept graph is ready".into());
        // SAFETY: only `build` writes images, and the key tells the layout. A call only reads its graph and its ids.
        Some(unsafe { Unpacker::read::<Contents>(workers.control(), &image) })
    };
    // Many sessions ask at once for a version that is new, and one of them builds it.
    let find_in_turn = || find().map_or_else(|| build(workers, table, header, &key), Ok);
    let contents = match find() {
        Some(contents) => contents,
        None if settings::max_cache() == 0 => build(workers, table, header, &key)?,
        None => locks::one_at_a_time(version.hash as u64 ^ direction as u64, find_in_turn)?,
    };
    cache::sweep(Some(version));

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

fn build(workers: &Workers, table: &KeptTable, header: &Header, key: &Key) -> Result<Contents> {
    let numbered = decode(workers, table, header, None)?;
    let Built {
        graph, names, edge_ids, ..
    } = graph::build(workers, numbered, key.direction, header.largest_component, false)?;
    let (edge_ids, edges) = edge_ids
        .map(|EdgeIds { ids, edges }| (ids.into_spellings(), edges))
        .unzip();
    let contents = Contents {
        graph,
        ids: names.ids.into_spellings(),
        edge_ids,
        edges,
    };
    if settings::max_cache() == 0 {
        return Ok(contents);
    }
    let control = workers.control();
    workers.run(|| closeness_engine::prepare(control, &contents.graph))?;
    let problem = |cause: &str| {
        format!(
            "the kept graph {} is built again by each call, because {cause}",
            table.relation.name
        )
    };
    match cache::publish(key, &Packer::of(&contents), || workers.tick()) {
        Ok(true) => {}
        Ok(false) => notice(
            problem("pg_closeness.max_cache has no room for it"),
            "Have a superuser raise that setting. The view closeness_cache shows what is held.",
        ),
        Err(error) => warning(
            problem(&format!("its file cannot be written: {error}")),
            "Check the disk that holds base/pgsql_tmp.",
        ),
    }
    Ok(contents)
}
