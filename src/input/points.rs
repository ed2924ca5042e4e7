//! A table of points, and the user's distance between them as a service to the engine.

use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use closeness_engine::load::Costs;
use closeness_engine::runtime::Charge;
use closeness_engine::{Buffer, Distance, Error, Points};

use super::columns::names;
use super::id_kind::common_type;
use super::nodes::Nodes;
use super::numbers::{NumberReader, Role};
use super::source::with_one_snapshot;
use super::{IdReader, Ids, feed};
use crate::postgres::boundary::{check_for_interrupts, notice};
use crate::postgres::call::Call;
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::expression::{Binary, BinaryName};
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::{Kept, Row};
use crate::postgres::{Code, Failure, Result};
use crate::session::{Mailbox, Workers};

pub struct PointSet {
    ids: Ids,
    /// In id order. They live in `_memory`.
    values: Buffer<Kept>,
    weights: Option<Buffer<f64>>,
    distance: Binary,
    reader: NumberReader,
    _memory: (Memory, Charge),
}

/// The workers' view of the distance: they ask, and the backend answers.
struct Remote(Mutex<Mailbox<Vec<f64>, Vec<[u32; 2]>>>);

impl Distance for Remote {
    fn between(&self, pairs: Vec<[u32; 2]>) -> closeness_engine::Result<Vec<f64>> {
        let mailbox = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        mailbox.send(pairs);
        mailbox.receive()?.ok_or(Error::Stopped)
    }
}

impl PointSet {
    pub fn load(call: &Call, workers: &Workers) -> Result<Self> {
        let before = Unlocked::now();
        let control = workers.control();
        let relation = Relation::open_argument(call.required("points", Call::oid)?)?;
        let nodes = Nodes::new(
            &relation,
            "id",
            call.text("id").as_deref(),
            call.text("node_weight").as_deref(),
        )?;
        let distance_name = call.required("distance", Call::text)?;
        let (point, resolved) = point_column(&nodes, call.text("point").as_deref(), &distance_name)?;
        let distance = Binary::new(&resolved, point.of)?;
        let reader = NumberReader::new(
            format!("the distance {}", quoted(&distance_name)),
            distance.returns,
            Role::Plain,
        )?;

        let id_type = common_type(&[nodes.id()])?;
        let id_reader = IdReader::new(id_type);
        let columns = [&nodes.columns[..], &[point]].concat();
        let scan = nodes.source.scan_of(&columns, &[])?;
        let memory = Memory::new();
        let mut charge = control.budget().empty_charge();
        let mut arrived = Buffer::new(control);
        let mut skipped = 0_u64;
        let read = |feed: &mut feed::Feed| {
            scan.run(workers, |row: &Row| {
                let Some(value) = row.get(columns.len() - 1) else {
                    skipped += 1;
                    return Ok(());
                };
                arrived.push(memory.within(|| value.keep()))?;
                charge.resize(memory.bytes())?;
                let hint = "Name another column with id => '...', or filter such rows out in a view.";
                nodes
                    .feed(row, [&id_reader; 2], feed)?
                    .then_some(())
                    .ok_or_else(|| Failure::invalid("the id is NaN", hint))
            })
        };
        let ([(mut rows, labels), _], _) =
            with_one_snapshot(before, &[&scan], || feed::load(workers, Costs::None, read))?;
        if skipped > 0 {
            notice(
                format!(
                    "{skipped} of the rows of {} had a NULL point, and were skipped",
                    relation.name
                ),
                "",
            );
        }
        let ids = Ids::new(workers, id_type, labels, &mut rows)?;
        let values = in_id_order(workers, "points", &ids, rows.listed(), &arrived)?;
        let weights = nodes
            .has_weights()
            .then(|| nodes.weights(workers, &rows, &|point| ids.show(point)))
            .transpose()?;
        workers.note(|call| call.nodes = ids.len());
        Ok(PointSet {
            ids,
            values,
            weights,
            distance,
            reader,
            _memory: (memory, charge),
        })
    }

    /// Runs `job` on the workers, and evaluates the distances that it asks for here.
    pub fn compute<T: Send>(
        mut self,
        workers: &Workers,
        job: impl FnOnce(&Points) -> closeness_engine::Result<T> + Send,
    ) -> Result<(T, Ids)> {
        let control = workers.control();
        let count = self.ids.len();
        let weights = self.weights.take();
        let result = workers.run_beside(
            |mailbox| {
                job(&Points::new(
                    control,
                    count,
                    weights.as_deref(),
                    &Remote(Mutex::new(mailbox)),
                ))
            },
            |line| {
                while let Some(pairs) = line.receive() {
                    line.send(
                        pairs
                            .into_iter()
                            .map(|pair| self.measure(pair))
                            .collect::<Result<_>>()?,
                    );
                }
                Ok(())
            },
        )?;
        self.distance.finish();
        Ok((result, self.ids))
    }

    fn measure(&mut self, pair: [u32; 2]) -> Result<f64> {
        check_for_interrupts();
        let arguments = pair.map(|point| self.values[point as usize]);
        // SAFETY: the values come from the point column, and live in `_memory`.
        unsafe { self.distance.call(arguments, |value| self.reader.read(value)) }.map_err(|failure| {
            let [a, b] = pair.map(|point| self.ids.show(point));
            failure.reworded(
                &format!(" for the rows with ids {a} and {b}"),
                "A distance must be a finite number, 0 or more, for every two points.",
            )
        })
    }
}

/// The column of the points, and SQL that applies the distance to two of them.
fn point_column<'a>(nodes: &Nodes<'a>, named: Option<&str>, distance: &str) -> Result<(&'a Column, String)> {
    let name = BinaryName::parse(distance);
    let source = nodes.source;
    let candidates: Vec<&Column> = match source.optional_column("point", named)? {
        Some(column) => vec![column],
        None => source.columns().iter().collect(),
    };
    let mut accepted: Vec<_> = candidates
        .iter()
        .filter_map(|&column| Some((column, name.resolve(column.of)?)))
        .collect();
    let is_free = |(column, _): &(&Column, String)| nodes.columns.iter().all(|used| used.index != column.index);
    if accepted.iter().any(is_free) {
        accepted.retain(is_free);
    }
    if accepted.len() > 1 {
        let message = format!(
            "the distance {} takes several columns of {}: {}",
            quoted(distance),
            source.name(),
            names(accepted.iter().map(|entry| entry.0))
        );
        return Err(Failure::new(
            Code::ERRCODE_AMBIGUOUS_COLUMN,
            message,
            "Name one with point => '...'.",
        ));
    }
    accepted.pop().ok_or_else(|| {
        let types: Vec<_> = candidates.iter().map(|column| format!("{} ({})", quoted(&column.name), column.of.name())).collect();
        let message = format!("no operator or function {} takes two points of {}", quoted(distance), source.name());
        let hint = "Pass the name of an operator or a function of two arguments as distance, with its schema if that is not in the search_path.";
        Failure::new(Code::ERRCODE_UNDEFINED_FUNCTION, message, hint).detail(format!("Columns tried: {}.", types.join(", ")))
    })
}

/// Sorts what `arrived` with rows of these numbers. `things` says what the rows are.
pub(super) fn in_id_order<T: Pod>(
    workers: &Workers,
    things: &str,
    ids: &Ids,
    numbers: &[u32],
    arrived: &[T],
) -> Result<Buffer<T>> {
    let mut values = Buffer::zeroed(workers.control(), ids.len())?;
    let mut taken = Buffer::<u8>::zeroed(workers.control(), ids.len())?;
    for (&point, &value) in numbers.iter().zip(arrived) {
        check_for_interrupts();
        if std::mem::replace(&mut taken[point as usize], 1) == 1 {
            let message = format!("two {things} have the id {}", ids.show(point));
            return Err(Failure::new(
                Code::ERRCODE_CARDINALITY_VIOLATION,
                message,
                "Name a column of unique values with id => '...'.",
            ));
        }
        values[point as usize] = value;
    }
    Ok(values)
}
