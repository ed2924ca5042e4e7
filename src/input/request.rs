//! All that a call or a stored definition says about its graph.

use closeness_engine::graph::Direction;
use closeness_engine::plan::Work;
use serde::{Deserialize, Serialize};

use super::arguments::GraphArguments;
use super::checks;
use super::hints::{Hints, argument, option};
use super::options::{GraphOptions, Options, OrFlag, Repeated};
use crate::postgres::call::Call;
use crate::postgres::types::Type;
use crate::postgres::{Failure, Result};

pub struct Request {
    pub arguments: GraphArguments,
    pub options: GraphOptions,
    /// The direction is `None` where the argument is left out.
    pub direction: Option<Direction>,
    /// A table has this direction if nothing else tells one.
    pub usual_direction: Direction,
    pub partition_by: Option<String>,
    pub candidates: Option<String>,
    pub uses: Uses,
    /// Rows that are added to a kept graph have the types of its ids: those of its nodes, and those of its edges.
    pub adds_to: Option<[Type; 2]>,
    pub scale: Scale,
    /// These are the columns that an earlier call found, which are not detected again.
    pub detected: Option<Detected>,
    pub hints: Hints,
}

/// What a call uses beside the arcs.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    /// It tells which rows its routes take, and so reads their ids if they have any.
    pub rows: bool,
    /// Places lie on edges: by their ids, or on their lines.
    pub edge_ids: bool,
    pub lines: bool,
    /// It takes the option `avoid`.
    pub avoid: bool,
    /// It can search a kept graph with its changes beside it.
    pub patches: bool,
    pub pairs: Pairs,
}

/// What a call asks about single pairs. A kept graph's transit serves both, but only routes wait for one to be built.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Pairs {
    #[default]
    None,
    Distances,
    Routes,
}

/// The distance that matters to a call. It must be in the unit of the costs.
#[derive(Clone, Copy, Default)]
pub enum Scale {
    #[default]
    None,
    /// This is the largest finite radius or scale.
    Given(f64),
    /// The measure has a scale, whose default of one hop means nothing beside costs.
    LeftOut,
}

/// Refuses a direction that the call cannot take, and otherwise tells what its computation needs.
pub type Purpose<'a> = &'a dyn Fn(Direction) -> Result<Work>;

/// The columns that a call read, whether arguments named them or not.
///
/// Result tables store this as JSON, so its fields are a released format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Detected {
    pub source: String,
    pub target: String,
    pub(super) node_id: Option<String>,
    /// The column by which `nodes` is split, if it is.
    pub(super) node_part: Option<String>,
}

impl Scale {
    pub fn of(distances: &[f64]) -> Self {
        checks::largest_finite(distances).map_or(Scale::None, Scale::Given)
    }
}

impl Request {
    /// This also returns the options, of which the function must read its own.
    pub fn of(call: &Call) -> Result<(Self, Options)> {
        let mut options = Options::of(call)?;
        let request = Request::new(
            GraphArguments::of(call)?,
            call.text("direction").as_deref(),
            &mut options,
        )?;
        Ok((request, options))
    }

    /// This is for a function that has no options of its own.
    pub fn plain(call: &Call) -> Result<Self> {
        let (request, options) = Request::of(call)?;
        options.finish().map(|()| request)
    }

    pub fn new(arguments: GraphArguments, direction: Option<&str>, options: &mut Options) -> Result<Self> {
        Ok(Request {
            arguments,
            direction: checks::direction(direction)?,
            usual_direction: Direction::Undirected,
            hints: Hints::new(options),
            options: options.read()?,
            partition_by: None,
            candidates: None,
            uses: Uses::default(),
            adds_to: None,
            scale: Scale::None,
            detected: None,
        })
    }

    /// Whoever says which ways are closed means them to be respected.
    pub fn direction_of_table(&self) -> Direction {
        self.direction.unwrap_or(if self.ways_given() > 0 {
            Direction::Out
        } else {
            self.usual_direction
        })
    }

    fn ways_given(&self) -> usize {
        [
            &self.arguments.reverse_cost,
            &self.options.one_way,
            &self.options.two_way,
        ]
        .into_iter()
        .flatten()
        .count()
    }

    /// Refuses arguments about the columns of the edges that do not go together.
    pub(super) fn check_for_table(&self) -> Result<()> {
        let options = &self.options;
        let has_cost = self.arguments.cost.is_some();
        let refuse = |message: &str, hint: &str| Err(Failure::invalid(message, hint));
        match (has_cost, options.repeated) {
            _ if self.ways_given() > 1 => refuse(
                "reverse_cost and the options one_way and two_way exclude each other",
                "Keep one of them. With reverse_cost, a negative cost already closes a way.",
            ),
            (false, _) if self.arguments.reverse_cost.is_some() => refuse(
                "reverse_cost is given without cost",
                "Pass cost too, with the length from source to target.",
            ),
            (false, Some(Repeated::Sum)) => refuse(
                "the option repeated is \"sum\", but no cost is given",
                "Pass cost. To take the number of a pair's rows as its strength, set that option to \"count\".",
            ),
            (true, Some(Repeated::Count)) => refuse(
                "the option repeated is \"count\", but a cost is given",
                "Leave cost out. To add the costs up, set that option to \"sum\".",
            ),
            (false, None | Some(Repeated::Shortest)) if options.has_strengths() => refuse(
                "the option cost_is_strength is set without cost",
                &format!(
                    "Name the column of strengths as cost. To take the number of a pair's rows as its strength, {}",
                    self.hints.to_do(&[option("repeated", "count")])
                ),
            ),
            (false, _) if matches!(options.closed_at, Some(OrFlag::Value(_))) => refuse(
                "the option closed_at is set without cost",
                "Pass cost, or leave that option out.",
            ),
            _ if matches!(options.closed_at, Some(OrFlag::Flag(true) | OrFlag::Value(..=0.0))) => refuse(
                "the option closed_at must be a number above 0, or false",
                "Pass the lowest cost that means that a way is closed.",
            ),
            _ if options.adds_up_rows() && options.along.is_some() => refuse(
                "the option along cannot follow edges that the option repeated merges with others",
                "Add the rows of each pair up in a view, or leave one of the two options out.",
            ),
            _ if options.adds_up_rows() && (self.uses.edge_ids || self.uses.lines) => refuse(
                "a place cannot lie on an edge that the option repeated merges with others",
                "Put the places at nodes, or leave that option out.",
            ),
            _ => self.check_scale(has_cost),
        }
    }

    pub fn check_scale(&self, has_costs: bool) -> Result<()> {
        if !(has_costs && matches!(self.scale, Scale::LeftOut)) {
            return Ok(());
        }
        let hint = format!(
            "Give the distance that matters, in the unit of the costs. For 800, {}",
            self.hints.to_do(&[argument("scale", 800)])
        );
        Err(Failure::invalid(
            "the edges have costs, so the measure needs a scale",
            hint,
        ))
    }

    pub fn refuse_include_self(&self, subject: &str, reason: &str) -> Result<()> {
        if self.options.include_self != Some(true) {
            return Ok(());
        }
        Err(Failure::invalid(
            format!("{subject} does not take the option include_self"),
            format!("Leave it out: {reason}."),
        ))
    }
}
