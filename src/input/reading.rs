//! Opens and locks the edges and the nodes of a call, and reads them under one snapshot.

use closeness_engine::Buffer;
use closeness_engine::load::{Counts, Parts, Rows};
use closeness_engine::plan::{Needs, Work};
use pgrx::pg_sys::Oid;

use super::census;
use super::changes::IdList;
use super::cleaning::{Trust, clean, clean_alone};
use super::edge_rows::{self, EdgeRows};
use super::edges::Edges;
use super::hints::option;
use super::id_space::IdSpace;
use super::ids::Ids;
use super::lengths::{self, Ways};
use super::names::Names;
use super::nodes::{NodeValues, Nodes};
use super::request::{Detected, Request};
use super::rules::{self, Evidence};
use super::scan::{Beside, Scan};
use super::snapping::EdgeLines;
use super::source::Source;
use super::table::{Role, Table, marks};
use crate::postgres::Result;
use crate::postgres::boundary::interruptible;
use crate::postgres::catalog::Relation;
use crate::postgres::scan::Query;
use crate::session::{Workers, settings};

pub struct Reading<'a> {
    workers: &'a Workers,
    request: &'a Request,
    edges: Edges<'a>,
    nodes: Option<Nodes<'a>>,
    /// The scan of the edges comes first.
    scans: Vec<Scan<'a>>,
    added: Option<Scan<'a>>,
}

/// The rows in terms of numbered nodes, with what is known about those.
pub struct Numbered {
    pub rows: Rows,
    pub names: Names,
    pub values: NodeValues,
    pub edge_rows: Option<EdgeRows>,
    /// Whether two mirror rows have different strengths, which is ambiguous for an undirected call.
    pub has_unequal_mirrors: bool,
}

impl Numbered {
    /// Marks the listed edges, without which the graph is then built.
    pub fn close(&mut self, workers: &Workers, request: &Request, closed: Option<&IdList>) -> Result<()> {
        if let Some((list, edges)) = closed.zip(self.edge_rows.as_mut()) {
            edges.closed = list.read(workers, request, edges.ids.as_ref().expect("closed edges have ids"))?;
        }
        Ok(())
    }
}

/// Locks the input, and runs `body` under the snapshot that suits it.
pub fn open<T>(
    workers: &Workers,
    request: &Request,
    beside: Beside,
    added: Option<Source>,
    body: impl FnOnce(&Reading) -> Result<T>,
) -> Result<T> {
    let arguments = &request.arguments;
    let edge_table = arguments.open_edges()?;
    let query = arguments
        .query
        .as_deref()
        .map(|text| Query::parse(text, None))
        .transpose()?;
    let source = edge_table
        .as_ref()
        .map(Source::Relation)
        .or(query.as_ref().map(Source::Query));
    let node_table = arguments.open_nodes()?;
    let reading = Reading::lock(
        workers,
        request,
        source.expect("there are edges or a query"),
        node_table.as_ref(),
        added,
    )?;
    beside.read(&reading.scans().collect::<Vec<_>>(), &[], || body(&reading))
}

impl<'a> Reading<'a> {
    pub fn lock(
        workers: &'a Workers,
        request: &'a Request,
        source: Source<'a>,
        nodes: Option<&'a Relation>,
        added: Option<Source<'a>>,
    ) -> Result<Self> {
        let (control, edges) = (workers.control(), Edges::find(source, request)?);
        let nodes = nodes
            .map(|relation| Nodes::find(relation, request, edges.part))
            .transpose()?;
        let space = |columns: Vec<_>| IdSpace::of(control, &columns, request.options.clean_ids).map(Into::into);
        let added_ends = added
            .iter()
            .flat_map(|added| edges.ends.columns.map(|end| added.added_column(&end.name)));
        let ends = edges
            .ends
            .columns
            .into_iter()
            .chain(nodes.as_ref().map(|nodes| nodes.id.column));
        let ids = match request.adds_to {
            Some([of, _]) => IdSpace::new(control, of, request.options.clean_ids).into(),
            None => space(ends.map(Ok).chain(added_ends).collect::<Result<_>>()?)?,
        };
        let parts = edges
            .part
            .map(|part| {
                space(
                    [part]
                        .into_iter()
                        .chain(nodes.as_ref().and_then(|nodes| nodes.part))
                        .collect(),
                )
            })
            .transpose()?;
        let mut selection = edges.select(control, &ids, parts.as_ref())?;
        if request.adds_to.is_none() {
            rules::add_witnesses(control, &edges, &mut selection)?;
        }
        let added = added.map(|added| selection.of_added(added)?.lock()).transpose()?;
        let mut scans = vec![selection.lock()?];
        scans.extend(
            nodes
                .as_ref()
                .map(|nodes| nodes.lock(control, &ids, parts.as_ref()))
                .transpose()?,
        );
        Ok(Reading {
            workers,
            request,
            edges,
            nodes,
            scans,
            added,
        })
    }

    pub fn scans(&self) -> impl Iterator<Item = &Scan<'a>> {
        self.scans.iter().chain(&self.added)
    }

    /// If it runs out of memory, it finds out how much `work` would need.
    pub fn read(&self, work: Work) -> Result<Numbered> {
        match self.numbered(work) {
            Err(failure)
                if failure.is_about_memory_limit() && self.scans.iter().all(|scan| scan.source().is_stored()) =>
            {
                self.workers.note_enough_memory(self.census(work)?.1.least);
                Err(failure)
            }
            other => other,
        }
    }

    /// Counts the input in little memory.
    pub fn census(&self, work: Work) -> Result<(Counts, Needs)> {
        let counts = census::count(self.workers, &self.scans, self.request.direction_of_table().has_arcs())?;
        Ok((counts, self.needs(work, counts)))
    }

    pub fn relations_named(&self) -> Vec<Oid> {
        self.scans().flat_map(Scan::relations_named).collect()
    }

    pub fn detected(&self) -> Detected {
        let [source, target] = self.edges.ends.columns.map(|end| end.name.clone());
        let nodes = self.nodes.as_ref();
        Detected {
            source,
            target,
            node_id: nodes.map(|nodes| nodes.id.column.name.clone()),
            node_part: nodes.and_then(|nodes| nodes.part).map(|part| part.name.clone()),
        }
    }

    fn needs(&self, work: Work, counts: Counts) -> Needs {
        work.needs(
            counts,
            self.edges.costs(),
            self.request.direction_of_table(),
            settings::threads(),
        )
    }

    fn numbered(&self, work: Work) -> Result<Numbered> {
        let Reading {
            workers,
            request,
            edges,
            ..
        } = self;
        let control = workers.control();
        let mut nodes = self.scans.get(1).map(|scan| scan.read(workers)).transpose()?;
        let mut table = self.scans[0].read(workers)?;
        self.added
            .iter()
            .try_for_each(|scan| table.append(scan.read(workers)?))?;
        let names = self.name_nodes(&mut table, nodes.as_mut())?;
        let node_rows = nodes.as_ref().map_or(0, |nodes| nodes.len);
        let counts = Counts {
            edge_rows: table.len,
            node_rows,
            nodes: names.node_count(),
            edges: table.len * (1 + usize::from(edges.tells_ways())),
            id_bytes: names.ids.labels().bytes(2 * table.len + node_rows),
            parts: names.parts.as_ref().map_or(0, |(parts, _)| parts.len()),
        };
        workers.note_enough_memory(self.needs(work, counts).least);
        let values = self
            .nodes
            .as_ref()
            .zip(nodes)
            .map(|(columns, nodes)| self.values(columns, &nodes, &names))
            .transpose()?;
        let edge_ids = self.name_edges(&mut table)?;
        let known: Vec<_> = [(Role::Source, &names.ids), (Role::Target, &names.ids)]
            .into_iter()
            .chain(edge_ids.iter().map(|ids| (Role::Id, ids)))
            .collect();
        let lines = edges
            .line
            .as_ref()
            .map(|line| EdgeLines::read(workers, line, &table, &known))
            .transpose()?;
        table.take(Role::Shape);

        let (labels, parts) = (names.ids.labels(), names.parts.as_ref().map(|(_, parts)| &*parts.ids));
        let keys = workers.run_passes(|| {
            let keys = labels.keys(control)?;
            match parts {
                Some(ids) => Buffer::from_fn(control, ids.len(), |node| keys[ids[node] as usize]),
                None => Ok(keys),
            }
        })?;
        let [sources, targets] = [Role::Source, Role::Target].map(|end| table.take(end).expect("edges have ends").ids);
        let [costs, reverse_costs, flags] =
            [Role::Cost, Role::ReverseCost, Role::Way].map(|role| table.take(role).map(|field| field.numbers));
        let mut rows = Rows {
            costs,
            reverse_costs,
            repeats: edges.repeats(),
            ..Rows::new(keys, sources, targets)?
        };
        let evidence = Evidence {
            workers,
            edges,
            rows: &rows,
            table: &table,
            names: &names,
        };
        // The rules judge whole tables, and a few added rows would mislead them.
        let has_unequal_mirrors =
            request.adds_to.is_none() && rules::check(&evidence).and_then(|()| rules::repeated_strengths(&evidence))?;

        let has_arcs = request.direction_of_table().has_arcs();
        if edges.may_have_refunds() {
            lengths::net_refunds(workers, &mut rows, &names, has_arcs)?;
        }
        lengths::from_costs(workers, edges, &mut rows)?;
        let ways = |row: usize| {
            flags.as_ref().map_or(Ways::There, |flags| {
                Ways::of(flags[row], request.options.one_way.is_some())
            })
        };
        let list = edges
            .are_listed()
            .then(|| edge_rows::list(control, &rows, table.ids(Role::Id), table.numbers(Role::Along), ways));
        let edge_rows = list
            .map(|list| EdgeRows::new(workers, edge_ids, &list?, lines))
            .transpose()?;
        if flags.is_some() {
            lengths::apply_ways(workers, &mut rows, ways, has_arcs)?;
        }
        Ok(Numbered {
            rows,
            names,
            values: values.unwrap_or_default(),
            edge_rows,
            has_unequal_mirrors,
        })
    }

    /// Afterwards the ends are the numbers of nodes. So are the ids of `nodes`, unless only the edges are split into parts.
    fn name_nodes(&self, edges: &mut Table, mut nodes: Option<&mut Table>) -> Result<Names> {
        let (workers, hints) = (self.workers, &self.request.hints);
        let control = workers.control();
        let are_keys = self.request.adds_to.is_some()
            || self
                .edges
                .ends
                .columns
                .iter()
                .all(|end| !self.edges.source.referred_by(end).is_empty());
        let mut tables: Vec<_> = [&mut *edges].into_iter().chain(nodes.as_deref_mut()).collect();
        let cleaned = clean(
            workers,
            hints,
            &mut tables,
            Role::Source,
            if are_keys { Trust::Keys } else { Trust::None },
        )?
        .expect("edges have ends");
        let part_ids = clean(workers, hints, &mut tables, Role::Part, Trust::None)?
            .map(|parts| parts.checked(hints, None))
            .transpose()?;
        self.edges.check_rows(edges, cleaned.ids())?;
        if let Some((columns, nodes)) = self.nodes.as_ref().zip(nodes.as_deref_mut()) {
            columns.check_rows(nodes, cleaned.ids())?;
            columns.check_id_column(workers, nodes, cleaned.ids(), &|ids| {
                self.any_is_an_end(edges, cleaned.ids().len(), ids)
            })?;
        }
        let Some(part_ids) = part_ids else {
            return Ok(Names {
                ids: cleaned.checked(hints, None)?,
                parts: None,
            });
        };

        let mut tables: Vec<_> = [edges]
            .into_iter()
            .chain(nodes)
            .filter_map(|table| Some((table.take(Role::Part)?.ids, table)))
            .collect();
        let columns = tables.iter_mut().flat_map(|(parts, table)| {
            // The edges' own ids are no nodes.
            let roles = if table.field(Role::Source).is_some() {
                &[Role::Source, Role::Target][..]
            } else {
                &[Role::Id]
            };
            table
                .fields
                .iter_mut()
                .filter(|field| roles.contains(&field.role))
                .map(|field| (&mut *field.ids, &**parts))
        });
        let (mut columns, count, ids): (Vec<_>, _, _) = (columns.collect(), part_ids.len(), cleaned.ids().len());
        let parts = workers.run(|| Parts::split(control, count, ids, &mut columns))?;
        Ok(Names {
            ids: cleaned.checked(hints, Some(&parts))?,
            parts: Some((part_ids, parts)),
        })
    }

    /// Edges without any row contradict no list of nodes.
    fn any_is_an_end(&self, edges: &Table, count: usize, ids: &[u32]) -> Result<bool> {
        let is_given = marks(self.workers.control(), count, [ids])?;
        let holds_one = |ends: &[u32]| interruptible(edges.len).any(|row| is_given.get(ends[row] as usize) == Some(&1));
        Ok(edges.len == 0
            || [Role::Source, Role::Target]
                .into_iter()
                .filter_map(|end| edges.ids(end))
                .any(holds_one))
    }

    fn values(&self, columns: &Nodes, nodes: &Table, names: &Names) -> Result<NodeValues> {
        let control = self.workers.control();
        match names.parts.as_ref().filter(|_| columns.part.is_none()) {
            Some((_, parts)) => columns
                .values(control, nodes, names.ids.len(), &|id| names.ids.show(id))?
                .select(control, &parts.ids),
            None => columns.values(control, nodes, names.node_count(), &|node| names.show(node)),
        }
    }

    fn name_edges(&self, edges: &mut Table) -> Result<Option<Ids>> {
        let hints = &self.request.hints;
        let Some(ids) = clean_alone(self.workers, hints, edges, Role::Id, Trust::Keys)? else {
            return Ok(None);
        };
        rules::rival_id(
            self.workers,
            hints,
            edges,
            &ids,
            &|name| hints.to_do(&[option("edge_id", name)]),
            None,
        )
        .map(|()| Some(ids))
    }
}
