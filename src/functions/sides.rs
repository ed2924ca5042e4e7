//! What the functions on places share: they read a graph, origins, destinations and trips, all under one snapshot.

use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures::places::{Listing, Own, Question, Sides, Trip};
use closeness_engine::plan::Work;
use closeness_engine::{Buffer, Error};

use crate::input::checks;
use crate::input::graph::{Loaded, Network};
use crate::input::ids::Ids;
use crate::input::places::{PlaceNames, Places};
use crate::input::request::{Request, Scale, Uses};
use crate::input::scan::Beside;
use crate::input::source::Opened;
use crate::input::trips::{End, Trips};
use crate::loading::load_beside;
use crate::output::pages::write_pages;
use crate::postgres::call::Call;
use crate::postgres::catalog::schema_of;
use crate::postgres::rows::{Cell, Rows};
use crate::postgres::snapshot::Unlocked;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

const SIDES: [&str; 2] = ["origins", "destinations"];

pub struct Asking<'a> {
    pub request: Request,
    /// These are the call's radii and scales.
    pub lengths: &'a [f64],
    /// For each side, this tells whether its weights count. Those of the trips count if the origins' do.
    pub weighted: [bool; 2],
    /// The places add to this what they need.
    pub uses: Uses,
    pub work: Work,
}

pub struct Asked {
    pub network: Network,
    pub sides: Sides,
    pub trips: Option<Buffer<Trip>>,
    pub names: Names,
}

/// What users call the nodes, the edges and the places of both sides.
pub struct Names {
    pub nodes: Ids,
    pub edges: Option<Ids>,
    pub places: [PlaceNames; 2],
}

impl Names {
    pub fn of(&self, side: usize) -> &Ids {
        self.places[side].ids.as_ref().unwrap_or(&self.nodes)
    }

    /// Gives `take` the cells `origin`, `origin_text` and `category`.
    #[inline]
    pub fn with_origin(&self, origin: u32, category: u32, take: impl FnOnce([Cell; 3])) {
        self.places[1].with_category(category, |category| {
            self.of(0)
                .with_cells(origin as usize, |number, text| take([number, text, category]))
        })
    }

    pub fn can_wait(&self) -> bool {
        [&self.nodes, self.of(0), self.of(1)]
            .into_iter()
            .chain(&self.edges)
            .all(Ids::can_wait)
    }

    pub fn explain(&self, error: Error) -> Failure {
        let Error::TwoWeights {
            node,
            first,
            second,
            is_origin,
        } = error
        else {
            return error.into();
        };
        let side = usize::from(!is_origin);
        Failure::repeated(
            format!(
                "{} lists the id {} with two weights, {first} and {second}",
                SIDES[side],
                self.of(side).show(node)
            ),
            "Rows with one id are entrances of one place. Give each of them the place's whole weight, or use different ids.",
        )
    }
}

/// Refuses round trips.
pub fn purpose(call: &Call, work: Work) -> impl Fn(Direction) -> Result<Work> {
    let hint = "Use 'undirected', 'out' (from the origin) or 'in' (to it). For both ways, add up two calls.";
    move |direction| {
        (direction != Direction::Roundtrip)
            .then_some(work)
            .ok_or_else(|| checks::wrong_direction(&call.function_name(), direction, hint))
    }
}

impl Asked {
    /// An argument that the function does not declare counts as left out.
    pub fn read(call: &Call, workers: &Workers, asking: Asking) -> Result<Self> {
        let control = workers.control();
        let Asking {
            request,
            lengths,
            weighted,
            uses,
            work,
        } = asking;
        let is_given = |name: &str| call.takes(name) && call.value(name).is_some();
        let uses_node_weights = |side: usize| !is_given(SIDES[side]) && (side == 1 || weighted[0]);
        let clashes = [
            (
                request.arguments.node_weight.is_some() && !(0..2).any(uses_node_weights),
                "node_weight has no effect beside destinations",
                "Leave it out, and give the places a column weight.",
            ),
            (
                is_given("for_nodes") && is_given("origins"),
                "both origins and for_nodes are given",
                "Keep one: for_nodes is short for origins at those nodes.",
            ),
            (
                is_given("trips") && (is_given("n") || is_given("for_nodes")),
                "trips is given beside n or for_nodes",
                "Keep one: trips lists the pairs itself.",
            ),
        ];
        if let Some((_, message, hint)) = clashes.into_iter().find(|&(clash, ..)| clash) {
            return Err(Failure::invalid(message, hint));
        }
        let before = Unlocked::now();
        let open = |name: &str| {
            let text = is_given(name).then(|| call.text(name)).flatten();
            text.map(|text| Opened::named_or_selected(name, &text, call.oid("edges").map(schema_of)))
                .transpose()
        };
        let opened = [open(SIDES[0])?, open(SIDES[1])?];
        let opened_trips = open("trips")?;
        let clean_ids = request.options.clean_ids;
        let lock = |side: usize| {
            opened[side]
                .as_ref()
                .map(|opened| {
                    Places::lock(
                        control,
                        SIDES[side],
                        opened.source(),
                        weighted[side] || side == 1,
                        clean_ids,
                    )
                })
                .transpose()
        };
        let readers = [lock(0)?, lock(1)?];
        let trips = opened_trips
            .as_ref()
            .map(|opened| Trips::lock(control, opened.source(), weighted[0], clean_ids))
            .transpose()?;
        let any = |test: fn(&Places) -> bool| readers.iter().flatten().any(test);
        let uses = Uses {
            edge_ids: any(|places| places.lie_on_edges),
            lines: any(|places| places.shape.is_some()),
            avoid: true,
            ..uses
        };
        let request = Request {
            uses,
            scale: Scale::of(lengths),
            ..request
        };
        let scans = readers
            .iter()
            .flatten()
            .map(|reader| &reader.scan)
            .chain(trips.iter().map(|trips| &trips.scan))
            .collect();
        load_beside(
            workers,
            &request,
            &purpose(call, work),
            Beside { before, scans },
            |loaded| {
                let read = |side: usize| {
                    readers[side]
                        .as_ref()
                        .map(|reader| reader.read(workers, &request, &loaded, weighted[side]))
                        .transpose()
                        .map(Option::unzip)
                };
                let [(origins, origin_names), (destinations, destination_names)] = [read(0)?, read(1)?];
                let mut asked = Asked::new(loaded, [origins, destinations]);
                asked.names.places = [origin_names, destination_names].map(Option::unwrap_or_default);
                let (names, sides) = (&asked.names, &mut asked.sides);
                if let Some(wanted) = is_given("for_nodes").then(|| call.array("for_nodes")).flatten() {
                    sides.origins = Some(Listing::of_nodes(
                        control,
                        names
                            .nodes
                            .find_all(workers, "for_nodes", &wanted, &request)?
                            .iter()
                            .copied(),
                    )?);
                }
                sides.own = match names.places.iter().all(|places| places.ids.is_none()) {
                    _ if request.options.include_self != Some(false) => Own::None,
                    true => Own::SameNode,
                    false => Own::Ids(names.of(1).find_each(workers, names.of(0))?),
                };
                let ends = [(0, &sides.origins), (1, &sides.destinations)].map(|(side, places)| End {
                    ids: names.of(side),
                    places: places.as_ref(),
                });
                asked.trips = trips
                    .as_ref()
                    .map(|trips| trips.read(workers, &request, ends))
                    .transpose()?;
                Ok(asked)
            },
        )
    }

    pub fn new(loaded: Loaded, [origins, destinations]: [Option<Listing>; 2]) -> Self {
        Asked {
            network: loaded.network,
            sides: Sides {
                origins,
                destinations,
                own: Own::None,
            },
            trips: None,
            names: Names {
                nodes: loaded.names.ids,
                edges: loaded.edges.ids,
                places: Default::default(),
            },
        }
    }

    /// Writes the rows of the question that `ask` makes. Its searches end at this radius, or with so many nearest.
    pub fn answer<Q: Question + 'static>(
        self,
        workers: &Workers,
        rows: &mut Rows,
        (radius, nearest): (f64, Option<usize>),
        ask: impl FnOnce(&Job, Sides, Option<Buffer<Trip>>) -> closeness_engine::Result<Q> + Send,
        write: impl Fn(&Names, &Q::Row, &mut Rows) + 'static,
    ) -> Result<()> {
        let Asked {
            mut network,
            sides,
            trips,
            names,
        } = self;
        let (job, count) = (network.job(workers, 0), trips.as_ref().map(|trips| trips.len()));
        if network.graph.is_patched() && !workers.run(|| sides.suit_patches(&job, count, radius, nearest))? {
            network = network.rebuilt(workers)?;
        }
        let job = network.job(workers, 0);
        let question = workers
            .run(|| Ok(ask(&job, sides, trips)))?
            .map_err(|error| names.explain(error))?;
        write_pages(workers, rows, network, question, names.can_wait(), move |row, rows| {
            write(&names, row, rows)
        })
    }
}
