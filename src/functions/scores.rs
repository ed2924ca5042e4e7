//! One value for every node, by whichever measure.

use closeness_engine::Buffer;
use closeness_engine::estimate::{self, DecayMethod, DecayScore, Limited, LocalScore, Method, Score, Work};
use closeness_engine::graph::Graph;
use pgrx::pg_sys::Datum;

use super::arguments;
use super::output::{with_workers, write_all};
use crate::input::{Input, Loaded, Names};
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::call::Call;
use crate::runtime::Workers;

#[derive(Clone, Copy)]
pub enum Recipe {
    Classic(Method),
    Decay(Limited, DecayMethod),
    Local(f64),
}

pub enum Scores {
    Classic(Buffer<Score>),
    Decay(Buffer<DecayScore>),
    Local(Buffer<LocalScore>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Closeness,
    AvgDistance,
    Reach,
    Harmonic,
    RelError,
}

impl Field {
    pub const ALL: [Field; 5] = [Field::Closeness, Field::AvgDistance, Field::Reach, Field::Harmonic, Field::RelError];

    pub fn name(self) -> &'static str {
        ["closeness", "avg_distance", "reach", "harmonic", "rel_error"][self as usize]
    }
}

impl Recipe {
    pub fn work(self) -> Work {
        match self {
            Recipe::Classic(method) => Work::Closeness(method),
            Recipe::Decay(decay, method) => Work::Decay(decay, method),
            Recipe::Local(_) => Work::Local { radii: 1 },
        }
    }

    /// The largest finite distance among its arguments.
    pub fn radius(self) -> Option<f64> {
        match self {
            Recipe::Classic(_) => None,
            Recipe::Decay(decay, _) => decay.scale(),
            Recipe::Local(radius) => Some(radius).filter(|&radius| radius < f64::MAX),
        }
    }

    pub fn run(self, workers: &Workers, input: &Input, loaded: Loaded, seed: u64) -> Result<(Names, Scores)> {
        let Loaded { graph, names, .. } = loaded;
        let scores = workers.run(|| match self {
            Recipe::Classic(method) => estimate::closeness(&graph, method, seed).map(Scores::Classic),
            Recipe::Decay(decay, method) => estimate::decay(&graph, decay, method, seed).map(Scores::Decay),
            Recipe::Local(radius) => estimate::local(&graph, &[radius], None).map(Scores::Local),
        })?;
        match &scores {
            Scores::Classic(scores) => {
                note_errors(workers, scores.iter().map(|score| score.rel_error));
                remark_on_islander(workers, input, &graph, &names, |node| scores[node].closeness)?;
            }
            Scores::Decay(scores) => note_errors(workers, scores.iter().map(|score| score.rel_error)),
            Scores::Local(_) => {}
        }
        Ok((names, scores))
    }

    /// The body of a function that returns just the measure's columns.
    pub fn return_rows(self, call: &Call, input: &Input) -> Result<Datum> {
        let seed = arguments::seed(call)?;
        with_workers(call, |workers, rows| {
            let (Names { ids, .. }, scores) = self.run(workers, input, input.load(workers, self.work())?, seed)?;
            match scores {
                Scores::Classic(scores) => write_all(workers, rows, ids, scores),
                Scores::Decay(scores) => write_all(workers, rows, ids, scores),
                Scores::Local(scores) => write_all(workers, rows, ids, scores),
            }
            Ok(())
        })
    }
}

impl Scores {
    /// `None` for NULL, and for what the measure lacks. An exact measure has an error of 0.
    #[inline]
    pub fn get(&self, node: usize, field: Field) -> Option<f64> {
        let score = match (self, field) {
            (Scores::Classic(scores), _) => scores[node],
            (Scores::Local(scores), Field::Harmonic) => return Some(scores[node].harmonic),
            (Scores::Local(scores), _) => scores[node].score,
            (Scores::Decay(scores), Field::Closeness) => return Some(scores[node].closeness),
            (Scores::Decay(scores), Field::RelError) => return Some(scores[node].rel_error),
            (Scores::Decay(_), _) => return None,
        };
        match field {
            Field::Closeness => Some(score.closeness),
            Field::AvgDistance => (score.reach > 0.0).then_some(score.avg_distance),
            Field::Reach => Some(score.reach),
            Field::Harmonic => None,
            Field::RelError => Some(score.rel_error),
        }
    }
}

pub fn note_errors(workers: &Workers, errors: impl ExactSizeIterator<Item = f64>) {
    let count = errors.len().max(1) as f64;
    let mean_square = errors.map(|error| error * error).sum::<f64>() / count;
    workers.note(|call| call.rel_error = mean_square.sqrt());
}

pub fn remark_on_islander(
    workers: &Workers,
    input: &Input,
    graph: &Graph,
    names: &Names,
    score: impl Fn(usize) -> f64 + Send,
) -> Result<()> {
    let found = names.with_starts(|starts| workers.run(move || estimate::islander(graph, starts, score)))?;
    let Some(found) = found else { return Ok(()) };
    let leaving_out = |value: serde_json::Value| {
        format!("To leave such islands out, pass {}.", input.options.passing("largest_component", value))
    };
    // Without a large strong component, as in an acyclic graph, the plain option would leave next to nothing.
    let (size, hint) = if 2 * found.largest_strong_component > found.largest_component {
        (found.largest_strong_component, leaving_out(true.into()))
    } else if !found.is_in_largest_component {
        (found.largest_component, leaving_out("weak".into()))
    } else {
        (found.largest_component, "To rank only nodes that reach many, filter the rows of closeness() by reach.".into())
    };
    let message = format!(
        "the node {} ranks first by its short edges, though it reaches only {} of the others, and the largest component has {size} nodes",
        names.ids.show(names.id_of(found.node as usize) as u32),
        found.reached,
    );
    notice(message, &hint);
    Ok(())
}
