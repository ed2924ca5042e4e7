//! A kept graph with the rows that one call adds or closes: as patches beside its image, or among its decoded rows.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::graph::{Edge, EdgeList};

use super::decode::{Unknown, decode};
use super::format::Header;
use super::table::KeptTable;
use crate::input::changes::IdList;
use crate::input::edge_rows::EdgeRows;
use crate::input::graph::Built;
use crate::input::ids::Ids;
use crate::input::reading::Numbered;
use crate::input::request::Request;
use crate::postgres::Result;
use crate::postgres::boundary::interruptible;
use crate::session::Workers;

pub struct Changed<'a> {
    pub workers: &'a Workers,
    pub request: &'a Request,
    pub header: &'a Header,
    /// The nodes and edges of these rows are numbered apart from the graph's.
    pub added: Option<Numbered>,
    pub closed: Option<&'a IdList<'a>>,
}

impl Changed<'_> {
    /// This takes no time for the rest of the graph.
    pub fn patch(self, built: &mut Built) -> Result<()> {
        let Changed {
            workers,
            request,
            header,
            added,
            closed,
        } = self;
        let control = workers.control();
        let mut list = EdgeList::new(workers.control());
        let mut ranks = Buffer::new(workers.control());
        if let Some(Numbered {
            names,
            edge_rows: Some(edges),
            ..
        }) = added
        {
            let nodes;
            [nodes, ranks] = built.names.ids.extend(workers, names.ids)?;
            let ids = built
                .edges
                .ids
                .as_mut()
                .zip(edges.ids)
                .map(|(own, ids)| own.extend(workers, ids))
                .transpose()?;
            append(
                &mut list,
                &edges.list,
                |node| nodes[node as usize],
                ids.as_ref().map_or(&[], |[ids, _]| ids),
            )?;
        }
        let closed = closed
            .zip(built.edges.ids.as_ref())
            .map_or(Ok(Buffer::new(control)), |(list, ids)| list.read(workers, request, ids))?;
        let (graph, repeats) = (&mut built.graph, header.repeats());
        // One id may stand for any number of the image's rows, so this can take long.
        workers.run(|| graph.patch(control, &list, ranks, closed, repeats))
    }

    /// Builds the graph anew from its table, with these isolated nodes too.
    pub fn rebuild(self, table: &KeptTable, image: Built, isolated: Option<Unknown>) -> Result<Built> {
        let Changed {
            workers,
            request,
            header,
            added,
            closed,
        } = self;
        let unknown = |own: &Ids, ids| Unknown::new(workers, ids, &own.find_each(workers, ids)?);
        let added_nodes = added
            .as_ref()
            .map(|added| unknown(&image.names.ids, &added.names.ids))
            .transpose()?;
        let added_ids = added.as_ref().and_then(|added| added.edge_rows.as_ref()?.ids.as_ref());
        let edge_ids = image
            .edges
            .ids
            .as_ref()
            .zip(added_ids)
            .map(|(own, ids)| unknown(own, ids))
            .transpose()?;
        let (nodes, direction): (Vec<_>, _) = (
            isolated.into_iter().chain(added_nodes).collect(),
            image.graph.direction(),
        );
        drop(image);
        let mut numbered = decode(workers, table, header, [&nodes, edge_ids.as_slice()])?;
        added.iter().try_for_each(|added| add(workers, &mut numbered, added))?;
        numbered.close(workers, request, closed)?;
        // Only a call that snaps places needs the index of the lines.
        numbered
            .edge_rows
            .iter_mut()
            .filter(|_| !request.uses.lines)
            .for_each(|edges| edges.lines = None);
        Built::new(
            workers,
            numbered,
            direction,
            header.largest_component,
            request.uses.rows,
        )
    }
}

/// The graph's ids must include those of the added rows.
fn add(workers: &Workers, graph: &mut Numbered, added: &Numbered) -> Result<()> {
    let nodes = graph.names.ids.find_each(workers, &added.names.ids)?;
    let rows = &mut graph.rows;
    let more = &added.rows;
    let node = |end: u32| nodes.get(end as usize).copied().unwrap_or(ABSENT);
    rows.sources.extend(more.sources.iter().copied().map(node))?;
    rows.targets.extend(more.targets.iter().copied().map(node))?;
    for (own, more) in [
        (&mut rows.costs, &more.costs),
        (&mut rows.reverse_costs, &more.reverse_costs),
    ] {
        own.iter_mut()
            .zip(more)
            .try_for_each(|(own, more)| own.extend_from_slice(more))?;
    }
    if let Some((own, more)) = graph.edge_rows.take().zip(added.edge_rows.as_ref()) {
        let ids = own
            .ids
            .as_ref()
            .zip(more.ids.as_ref())
            .map(|(own, more)| own.find_each(workers, more))
            .transpose()?;
        let mut list = own.list;
        append(&mut list, &more.list, node, ids.as_deref().unwrap_or_default())?;
        graph.edge_rows = Some(EdgeRows::new(workers, own.ids, &list, own.lines)?);
    }
    Ok(())
}

/// Adds the edges of `more`, with new numbers for their nodes and their ids.
fn append(list: &mut EdgeList, more: &EdgeList, node: impl Fn(u32) -> u32, ids: &[u32]) -> Result<()> {
    for (number, edge) in interruptible(more.edges.len())
        .map(|at| (at, more.edges[at]))
        .filter(|(_, edge)| edge.has_ends())
    {
        let id = ids.get(more.id_of(number as u32) as usize).copied().unwrap_or(ABSENT);
        list.push(
            Edge {
                source: node(edge.source),
                target: node(edge.target),
                ..edge
            },
            id,
            more.along.get(number).copied(),
        )?;
    }
    Ok(())
}
