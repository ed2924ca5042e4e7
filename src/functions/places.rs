//! `closeness_distances` and `closeness_access`.

use closeness_engine::Error;
use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures::Decay;
use closeness_engine::measures::places::{
    self, Access, AccessRow, DistanceRow, Distances, Own, Question, Sides, Trips,
};
use pgrx::pg_sys::Datum;

use crate::input::checks;
use crate::input::graph::Loaded;
use crate::input::ids::Ids;
use crate::input::options::Options;
use crate::input::places::{PlaceNames, Places};
use crate::input::request::{Request, Scale};
use crate::input::scan::Beside;
use crate::input::source::Opened;
use crate::loading::load_beside;
use crate::measures::decay;
use crate::output::pages::write_pages;
use crate::output::rows::with_workers;
use crate::postgres::call::{Call, export};
use crate::postgres::catalog::schema_of;
use crate::postgres::rows::{Cell, Rows};
use crate::postgres::snapshot::Unlocked;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

export!(closeness_distances, distances);
export!(closeness_access, access);

const SIDES: [&str; 2] = ["origins", "destinations"];

/// What users call the places of both sides.
struct Names {
    nodes: Ids,
    origins: PlaceNames,
    destinations: PlaceNames,
}

impl Names {
    fn of_origins(&self) -> &Ids {
        self.origins.ids.as_ref().unwrap_or(&self.nodes)
    }

    /// Gives `take` the cells `origin`, `origin_text` and `category`.
    #[inline]
    fn with_origin(&self, origin: u32, category: u32, take: impl FnOnce([Cell; 3])) {
        self.destinations.with_category(category, |category| {
            self.of_origins()
                .with_cells(origin as usize, |number, text| take([number, text, category]))
        })
    }

    fn of_destinations(&self) -> &Ids {
        self.destinations.ids.as_ref().unwrap_or(&self.nodes)
    }
}

fn distances(call: &Call) -> Result<Datum> {
    let request = Request::plain(call)?;
    let radius = checks::radius("radius", call.float("radius").unwrap_or(f64::INFINITY))?;
    let nearest = checks::optional_count(call, "n")?;
    let ask = |job: &Job, sides: Sides| {
        Ok(Distances {
            trips: Trips::new(job, sides)?,
            radius,
            nearest,
        })
    };
    answer(call, request, &[radius], ask, |names, row: &DistanceRow, rows| {
        let rank = if row.rank > 0 {
            Cell::Integer(row.rank.into())
        } else {
            Cell::Null
        };
        names.with_origin(row.origin, row.category, |[origin, origin_text, category]| {
            names
                .of_destinations()
                .with_cells(row.destination as usize, |destination, destination_text| {
                    rows.push(&[
                        origin,
                        origin_text,
                        destination,
                        destination_text,
                        category,
                        Cell::Float(row.distance),
                        rank,
                    ])
                })
        })
    })
}

fn access(call: &Call) -> Result<Datum> {
    let (request, mut options) = Request::of(call)?;
    let radii = checks::required_radii(call)?;
    let decay = gravity(call, &mut options)?;
    options.finish()?;
    let lengths: Vec<f64> = radii.iter().copied().chain(decay.and_then(Decay::scale)).collect();
    let ask = |job: &Job, sides: Sides| Access::new(job, sides, &radii, decay);
    let radii = radii.clone();
    answer(call, request, &lengths, ask, move |names, row: &AccessRow, rows| {
        let if_any = |value: f64| Cell::from((row.reach > 0.0).then_some(value));
        names.with_origin(row.origin, row.category, |[origin, origin_text, category]| {
            let [radius, reach] = [radii[row.radius as usize], row.reach].map(Cell::Float);
            let gravity = decay.map(|_| row.gravity).into();
            rows.push(&[
                origin,
                origin_text,
                category,
                radius,
                reach,
                if_any(row.distance_sum / row.reach),
                if_any(row.nearest),
                gravity,
            ])
        })
    })
}

fn gravity(call: &Call, options: &mut Options) -> Result<Option<Decay>> {
    let scale = call.float("scale");
    let Some(name) = call.text("decay") else {
        let hint = "Pass decay too, such as 'exponential'. To limit the distance, use radii.";
        return scale.map_or(Ok(None), |_| {
            Err(Failure::invalid("scale is given without decay", hint))
        });
    };
    let decay = decay::function(&name, scale.unwrap_or(1.0), options)?;
    if scale.is_none() && decay.scale().is_some() {
        let hint = "Pass a distance in the unit of cost, or in hops, as in scale => 400.";
        return Err(Failure::invalid(
            format!("the decay '{}' needs a scale", name.trim()),
            hint,
        ));
    }
    Ok(Some(decay))
}

/// Reads the graph and both sides, and writes the rows of the question that `ask` makes of them.
/// `lengths` are the call's radii and scales.
fn answer<Q: Question + 'static>(
    call: &Call,
    request: Request,
    lengths: &[f64],
    ask: impl FnOnce(&Job, Sides) -> closeness_engine::Result<Q> + Send,
    write: impl Fn(&Names, &Q::Row, &mut Rows) + 'static,
) -> Result<Datum> {
    if request.arguments.node_weight.is_some() && call.text("destinations").is_some() {
        return Err(Failure::invalid(
            "node_weight has no effect beside destinations",
            "Leave it out, and give the destinations a column weight.",
        ));
    }
    let hint = "Use 'undirected', 'out' (from the origin) or 'in' (to it). For both ways, add up two calls.";
    let purpose = |direction| {
        (direction != Direction::Roundtrip)
            .then(places::work)
            .ok_or_else(|| checks::wrong_direction(&call.function_name(), direction, hint))
    };
    let for_nodes = call.array("for_nodes");
    if for_nodes.is_some() && call.text("origins").is_some() {
        return Err(Failure::invalid(
            "both origins and for_nodes are given",
            "Keep one: for_nodes is short for origins at those nodes.",
        ));
    }
    with_workers(call, |workers, rows| {
        let before = Unlocked::now();
        let open = |side: &str| {
            call.text(side)
                .map(|text| Opened::named_or_selected(side, &text, call.oid("edges").map(schema_of)))
                .transpose()
        };
        let opened = [open(SIDES[0])?, open(SIDES[1])?];
        let reader = |side: usize| {
            opened[side]
                .as_ref()
                .map(|opened| {
                    Places::lock(
                        workers.control(),
                        SIDES[side],
                        opened.source(),
                        request.options.clean_ids,
                    )
                })
                .transpose()
        };
        let readers = [reader(0)?, reader(1)?];
        let request = Request {
            reads_edge_ids: readers.iter().flatten().any(|places| places.lie_on_edges),
            scale: Scale::of(lengths),
            ..request
        };
        let beside = Beside {
            before,
            scans: readers.iter().flatten().map(|reader| &reader.scan).collect(),
        };
        let (origins, destinations, loaded) = load_beside(workers, &request, &purpose, beside, |loaded| {
            let read = |side: usize| {
                readers[side]
                    .as_ref()
                    .map(|reader| {
                        reader.read(
                            workers,
                            &request,
                            &loaded,
                            Q::ADDS_WEIGHTS && SIDES[side] == "destinations",
                        )
                    })
                    .transpose()
            };
            Ok((read(0)?.unzip(), read(1)?.unzip(), loaded))
        })?;

        let Loaded {
            network,
            names,
            edge_ids,
            ..
        } = loaded;
        let names = Names {
            nodes: names.ids,
            origins: origins.1.unwrap_or_default(),
            destinations: destinations.1.unwrap_or_default(),
        };
        let at_nodes = |wanted| -> Result<_> {
            let nodes = names.nodes.find_all(workers, "for_nodes", &wanted, &request)?;
            Ok(places::Listing::of_nodes(workers.control(), nodes.iter().copied())?)
        };
        let sides = Sides {
            origins: for_nodes.map(at_nodes).transpose()?.or(origins.0),
            destinations: destinations.0,
            edges: edge_ids.as_ref().map_or(&[], |ids| &ids.edges),
            own: if request.options.include_self == Some(false) {
                own(workers, &names)?
            } else {
                Own::None
            },
        };
        let job = network.job(workers, 0);
        let question = workers
            .run(|| Ok(ask(&job, sides)))?
            .map_err(|error| explain(error, &names))?;
        drop(edge_ids);
        let can_wait = names.of_origins().can_wait() && names.of_destinations().can_wait();
        write_pages(workers, rows, network, question, can_wait, move |row, rows| {
            write(&names, row, rows)
        })
    })
}

fn own(workers: &Workers, names: &Names) -> Result<Own> {
    if names.origins.ids.is_none() && names.destinations.ids.is_none() {
        return Ok(Own::SameNode);
    }
    names
        .of_destinations()
        .find_each(workers, names.of_origins())
        .map(Own::Ids)
}

fn explain(error: Error, names: &Names) -> Failure {
    let Error::TwoWeights { node, first, second } = error else {
        return error.into();
    };
    Failure::repeated(
        format!(
            "destinations lists the id {} with two weights, {first} and {second}",
            names.of_destinations().show(node)
        ),
        "Rows with one id are entrances of one place. Give each of them the place's whole weight, or use different ids.",
    )
}
