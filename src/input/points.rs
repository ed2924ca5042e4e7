//! A table of points, and the user's distance between them as a service to the engine.

use std::sync::{Mutex, PoisonError};

use closeness_engine::base::Charge;
use closeness_engine::{Buffer, Distance, Error, Points};

use super::columns::{NODE_ID_NAMES, names};
use super::geometry::{Coordinates, Geometry, srid};
use super::hints::Hints;
use super::ids::Ids;
use super::nodes::require_some_weight;
use super::numbers::Range;
use super::shaped::{ShapeColumns, Shaped};
use super::source::Source;
use crate::postgres::boundary::{check_for_interrupts, notice};
use crate::postgres::call::Call;
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::expression::{Binary, BinaryName};
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::{Kept, Value};
use crate::postgres::{Code, Failure, Result, text};
use crate::session::{Mailbox, Workers};

/// PostgreSQL's own types, PostGIS and pgvector all call their distance so.
const USUAL_DISTANCE: &str = "<->";

pub struct PointSet {
    ids: Ids,
    /// In id order. They live in `_memory`.
    values: Buffer<Kept>,
    weights: Option<Buffer<f64>>,
    distance: Binary,
    /// This is how messages call the distance.
    what: String,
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
        let source = Source::Relation(&relation);
        let id = source.id_column("id", call.text("id").as_deref(), &NODE_ID_NAMES)?;
        let weight = source.optional_column("node_weight", call.text("node_weight").as_deref())?;
        let given = call.text("distance");
        let name = given.as_deref().unwrap_or(USUAL_DISTANCE);
        let (shape, resolved) = point_column(source, [Some(id.column), weight], call.text("point").as_deref(), name)?;
        let columns = ShapeColumns {
            things: "points",
            source,
            id,
            shape,
            weight,
            weight_argument: "node_weight",
        };
        let shaped = Shaped::read(workers, &Hints::default(), before, &columns)?;
        let kept = Buffer::collect(
            control,
            (0..shaped.ids.len() as u32).filter(|&id| shaped.has_shape(id as usize)),
        )?;

        let first_srid = || kept.first().and_then(|&id| shaped.value(id as usize)).map_or(0, srid);
        let mut to_geography = match Geometry::of(shape).filter(|geometry| given.is_none() && !geometry.is_geography) {
            Some(geometry) if geometry.coordinates(first_srid())? != Coordinates::Plane => {
                Some(geometry.to_geography()?)
            }
            _ => None,
        };
        let distance = match &to_geography {
            Some(Binary { returns, .. }) => Binary::new(
                &BinaryName::parse(name)
                    .resolve(*returns)
                    .expect("geography has a distance"),
                *returns,
            )?,
            None => Binary::new(&resolved, shape.of)?,
        };
        let what = format!("the distance {}", quoted(name));
        Range::Plain.require_type(&what, distance.returns)?;
        let (memory, mut charge, mut values) = (Memory::new(), control.budget().empty_charge(), Buffer::new(control));
        for &id in &*kept {
            check_for_interrupts();
            let value = memory
                .within(|| shaped.value(id as usize))
                .expect("the row has a point");
            values.push(to_geography.as_mut().map_or(value.bits(), |function| {
                function.apply(value, |point| memory.within(|| point.keep()))
            }))?;
            charge.resize(memory.bytes())?;
        }
        to_geography.into_iter().for_each(Binary::finish);
        let weights = weight
            .map(|_| Buffer::collect(control, kept.iter().filter_map(|&id| shaped.weight(id as usize))))
            .transpose()?;
        weights.as_deref().map_or(Ok(()), require_some_weight)?;
        let mut ids = shaped.ids;
        if kept.len() < ids.len() {
            notice(
                format!(
                    "{} of the rows of {} had a NULL point, and were skipped",
                    ids.len() - kept.len(),
                    relation.name
                ),
                "",
            );
            ids.keep(workers, &kept)?;
        }
        workers.note(|call| call.nodes = ids.len());
        Ok(PointSet {
            ids,
            values,
            weights,
            distance,
            what,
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
        let read = |value: Option<Value>| {
            let cell = Range::Plain.read(value.map(Value::content), text::charset());
            let shown = || value.map_or(String::new(), |value| quoted(&value.display()));
            Some(cell)
                .filter(|&cell| Range::Plain.allows(cell))
                .ok_or_else(|| Range::Plain.failure(&self.what, cell, &shown()))
        };
        // SAFETY: the values are of the distance's type, and live in `_memory`.
        unsafe { self.distance.call(arguments, read) }.map_err(|failure| {
            let [a, b] = pair.map(|point| self.ids.show(point));
            failure.reworded(
                &format!(" for the rows with ids {a} and {b}"),
                "A distance must be a finite number, 0 or more, for every two points.",
            )
        })
    }
}

/// The column of the points, and SQL that applies the distance to two of them.
fn point_column<'a>(
    source: Source<'a>,
    used: [Option<&Column>; 2],
    named: Option<&str>,
    distance: &str,
) -> Result<(&'a Column, String)> {
    let name = BinaryName::parse(distance);
    let candidates: Vec<&Column> = match source.optional_column("point", named)? {
        Some(column) => vec![column],
        None => source.columns().iter().collect(),
    };
    let mut accepted: Vec<_> = candidates
        .iter()
        .filter_map(|&column| Some((column, name.resolve(column.of)?)))
        .collect();
    let is_free = |(column, _): &(&Column, String)| !used.contains(&Some(column));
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
        return Err(Failure::ambiguous(message, "Name one with point => '...'."));
    }
    accepted.pop().ok_or_else(|| {
        let types: Vec<_> = candidates.iter().map(|column| format!("{} ({})", quoted(&column.name), column.of.name())).collect();
        let message = format!("no operator or function {} takes two points of {}", quoted(distance), source.name());
        let hint = "Pass the name of an operator or a function of two arguments as distance, with its schema if that is not in the search_path.";
        Failure::new(Code::ERRCODE_UNDEFINED_FUNCTION, message, hint).detail(format!("Columns tried: {}.", types.join(", ")))
    })
}
