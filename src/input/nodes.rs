//! The relation `nodes`, which adds isolated nodes, weights and candidates.

use std::sync::Arc;

use closeness_engine::base::ABSENT;
use closeness_engine::load::renumber;
use closeness_engine::{Buffer, Control};

use super::cleaning::{Trust, clean_alone};
use super::columns::{IdColumn, NODE_ID_NAMES};
use super::hints::argument;
use super::id_kind::IdKind;
use super::id_space::IdSpace;
use super::ids::Ids;
use super::numbers::{Range, as_float};
use super::request::Request;
use super::rules;
use super::scan::{Scan, Selection};
use super::source::Source;
use super::table::{Role, Table, Witness};
use crate::postgres::boundary::interruptible;
use crate::postgres::catalog::{Column, QualifiedName, Relation};
use crate::postgres::failure::quoted;
use crate::postgres::text::identifier;
use crate::postgres::types::Type;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

pub struct Nodes<'a> {
    request: &'a Request,
    relation: &'a Relation,
    pub id: IdColumn<'a>,
    weight: Option<&'a Column>,
    candidate: Option<&'a Column>,
    pub part: Option<&'a Column>,
}

/// What `nodes` says about each node of a graph.
#[derive(Default)]
pub struct NodeValues {
    pub weights: Option<Buffer<f64>>,
    /// An entry is 1 for a node that may be chosen.
    pub candidates: Option<Buffer<u8>>,
}

/// The rows of `nodes` for a kept graph, with ids of their own.
pub struct Listed {
    table: Table,
    pub ids: Ids,
}

impl NodeValues {
    /// The values of these nodes, in this order.
    pub(super) fn select(self, control: &Control, nodes: &[u32]) -> Result<Self> {
        fn select<T: bytemuck::Pod>(
            control: &Control,
            all: Option<Buffer<T>>,
            nodes: &[u32],
        ) -> Result<Option<Buffer<T>>> {
            Ok(all
                .map(|all| Buffer::from_fn(control, nodes.len(), |at| all[nodes[at] as usize]))
                .transpose()?)
        }
        Ok(NodeValues {
            weights: select(control, self.weights, nodes)?,
            candidates: select(control, self.candidates, nodes)?,
        })
    }
}

impl<'a> Nodes<'a> {
    /// The nodes are split too if they have a column with the name of the edges' `part`.
    pub fn find(relation: &'a Relation, request: &'a Request, part: Option<&Column>) -> Result<Self> {
        let source = Source::Relation(relation);
        let Request {
            arguments, detected, ..
        } = request;
        let before = detected
            .as_ref()
            .and_then(|detected| detected.node_id.as_deref())
            .filter(|_| arguments.node_id.is_none());
        let gone = before.filter(|name| matches!(source.find(name), Ok(None)));
        let part = part.filter(|_| detected.as_ref().is_none_or(|detected| detected.node_part.is_some()));
        let nodes = Nodes {
            request,
            relation,
            id: source.id_column(
                "node_id",
                arguments.node_id.as_deref().or(before.filter(|_| gone.is_none())),
                &NODE_ID_NAMES,
            )?,
            weight: source.optional_column("node_weight", arguments.node_weight.as_deref())?,
            candidate: source.optional_column("candidates", request.candidates.as_deref())?,
            part: part.map(|part| source.find(&part.name)).transpose()?.flatten(),
        };
        let used = [Some(nodes.id.column), nodes.weight, nodes.candidate, nodes.part];
        let is_rival =
            |other: &Column| !used.contains(&Some(other)) && IdKind::of(other.of) == IdKind::of(nodes.id.column.of);
        match gone.filter(|_| source.columns().iter().any(is_rival)) {
            Some(name) => Err(source.lost_column(name, &request.hints.to_do(&[argument("node_id", "...")]))),
            None => Ok(nodes),
        }
    }

    pub(super) fn lock(&self, control: &Control, ids: &Arc<IdSpace>, parts: Option<&Arc<IdSpace>>) -> Result<Scan<'a>> {
        let mut selection = Selection::new(Source::Relation(self.relation));
        selection.ids(Role::Id, Some(self.id.column), ids);
        selection.numbers(Role::Weight, "node_weight", self.weight, Range::Weight)?;
        selection.numbers(Role::Candidate, "candidates", self.candidate, Range::Flag)?;
        parts.inspect(|parts| selection.ids(Role::Part, self.part, parts));
        selection.own_ids(control, Role::Witness(Witness::RivalId), self.id.rival, Some(false))?;
        selection.presence_of_others();
        selection.lock()
    }

    /// Only an empty row may lack its id.
    pub(super) fn check_rows(&self, table: &Table, ids: &Ids) -> Result<()> {
        let numbers = table.ids(Role::Id).expect("nodes have ids");
        let known = [(Role::Id, ids)];
        if let Some(row) =
            interruptible(table.len).find(|&row| numbers[row] == ABSENT && !table.is_empty_row(row, false))
        {
            let message = format!("the id {} is NULL or missing", quoted(&self.id.column.name));
            return Err(table.blame(
                Failure::missing(message, "Filter such rows out in a view."),
                row,
                &known,
            ));
        }
        let counts =
            |row: usize| numbers[row] != ABSENT && table.ids(Role::Part).is_none_or(|parts| parts[row] != ABSENT);
        table.check_numbers(Role::Weight, "node_weight", &known, counts)?;
        table.check_numbers(Role::Candidate, "candidates", &known, counts)
    }

    /// Refuses a detected id column that may be the wrong one. `any_is_an_end` tells that of some of the `ids`.
    pub(super) fn check_id_column(
        &self,
        workers: &Workers,
        table: &mut Table,
        ids: &Ids,
        any_is_an_end: rules::AnyOf,
    ) -> Result<()> {
        let hints = &self.request.hints;
        let naming = |name: &str| hints.to_do(&[argument("node_id", name)]);
        rules::rival_id(workers, hints, table, ids, &naming, Some(any_is_an_end))?;
        let is_detected = self.request.arguments.node_id.is_none();
        if !is_detected || table.len == 0 || any_is_an_end(table.ids(Role::Id).expect("nodes have ids"))? {
            return Ok(());
        }
        let name = &self.id.column.name;
        let message = format!(
            "no id in the column {} of {} occurs in the edges",
            quoted(name),
            table.name
        );
        let hint = format!(
            "Name the column that holds the edges' ids as node_id. If all these nodes are isolated, {}",
            naming(name)
        );
        Err(Failure::invalid(message, hint).detail(Source::Relation(self.relation).listing()))
    }

    /// The table's ids must be the numbers of `count` nodes by now. `show` gives a node's id for a message.
    pub(super) fn values(
        &self,
        control: &Control,
        table: &Table,
        count: usize,
        show: &dyn Fn(u32) -> String,
    ) -> Result<NodeValues> {
        let weigh = |weights: &[f64]| {
            let rows = table
                .row_of_each(control, Role::Id, count)?
                .map_err(|node| self.repeated(&show(node)))?;
            let weights = Buffer::from_fn(control, count, |node| {
                weights.get(rows[node] as usize).map_or(0.0, |weight| weight.abs())
            })?;
            require_some_weight(&weights).map(|()| weights)
        };
        let mark = |flags: &[f64]| {
            let mut marks = Buffer::zeroed(control, count)?;
            let nodes = table.ids(Role::Id).expect("nodes have ids");
            interruptible(table.len)
                .filter(|&row| flags[row] == 1.0 && nodes[row] != ABSENT)
                .for_each(|row| marks[nodes[row] as usize] = 1);
            Ok::<_, Failure>(marks)
        };
        Ok(NodeValues {
            weights: table.numbers(Role::Weight).map(weigh).transpose()?,
            candidates: table.numbers(Role::Candidate).map(mark).transpose()?,
        })
    }

    /// The rows may be copies of each other, or shares of the node's weight.
    #[cold]
    fn repeated(&self, id: &str) -> Failure {
        let weight = self.weight.expect("only weights make a repeated row ambiguous");
        let keys: Vec<_> = [Some(self.id.column), self.candidate, self.part]
            .into_iter()
            .flatten()
            .map(|key| identifier(&key.name))
            .collect();
        let (keys, name) = (keys.join(", "), identifier(&weight.name));
        let view = QualifiedName {
            name: format!("{}_once", self.relation.name.name),
            ..self.relation.name.clone()
        };
        let table = &self.relation.name;
        let hint = format!(
            "To add the weights up, CREATE VIEW {view} AS SELECT {keys}, sum({}) AS {name} FROM {table} GROUP BY {keys}; \
             or if the rows are copies, CREATE VIEW {view} AS SELECT DISTINCT {keys}, {name} FROM {table}; then {}",
            as_float(weight),
            self.request.hints.to_do(&[
                argument("nodes", view.to_string()),
                argument("node_id", self.id.column.name.as_str())
            ])
        );
        Failure::repeated(
            format!("nodes lists the id {id} in several rows, each with a weight"),
            hint,
        )
    }

    /// This and the following methods are for a kept graph, whose ids have this type.
    pub fn lock_for_kept(&self, control: &Control, id_type: Type) -> Result<Scan<'a>> {
        self.lock(control, &IdSpace::new(control, id_type, None).into(), None)
    }

    pub fn read_for_kept(&self, workers: &Workers, scan: &Scan, graph_ids: &Ids) -> Result<Listed> {
        let mut table = scan.read(workers)?;
        let ids = clean_alone(
            workers,
            &self.request.hints,
            &mut table,
            Role::Id,
            Trust::SoughtIn(graph_ids),
        )?
        .expect("nodes have ids");
        self.check_rows(&table, &ids).map(|()| Listed { table, ids })
    }

    /// `found` has the node of each listed id, or [`ABSENT`].
    pub fn check_id_for_kept(
        &self,
        workers: &Workers,
        listed: &mut Listed,
        found: &[u32],
        graph_ids: &Ids,
    ) -> Result<()> {
        let own = Buffer::collect(
            workers.control(),
            listed.table.ids(Role::Id).into_iter().flatten().copied(),
        )?;
        listed.renumber(workers, found)?;
        self.check_id_column(workers, &mut listed.table, graph_ids, &|nodes| {
            Ok(graph_ids.len() == 0 || nodes.iter().any(|&node| node != ABSENT))
        })?;
        listed.table.field_mut(Role::Id).expect("nodes have ids").ids = own;
        Ok(())
    }

    pub fn values_for_kept(
        &self,
        workers: &Workers,
        mut listed: Listed,
        found: &[u32],
        graph_ids: &Ids,
    ) -> Result<NodeValues> {
        listed.renumber(workers, found)?;
        self.values(workers.control(), &listed.table, graph_ids.len(), &|node| {
            graph_ids.show(node)
        })
    }
}

impl Listed {
    fn renumber(&mut self, workers: &Workers, found: &[u32]) -> Result<()> {
        let control = workers.control();
        let column = &mut *self.table.field_mut(Role::Id).expect("nodes have ids").ids;
        workers.run(|| renumber(control, &mut [column], found))
    }
}

/// Closeness means nothing where no node counts.
pub(super) fn require_some_weight(weights: &[f64]) -> Result<()> {
    if weights.is_empty() || weights.iter().any(|&weight| weight > 0.0) {
        return Ok(());
    }
    Err(Failure::invalid(
        "all node weights are zero",
        "Give at least one node a weight above 0, or leave node_weight out.",
    ))
}
