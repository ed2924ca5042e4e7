//! `closeness_flows`.

use closeness_engine::measures::Decay;
use closeness_engine::measures::flows::{self, Flow, Travel};
use pgrx::pg_sys::Datum;

use super::routes::itinerary;
use super::sides::{Asked, Asking};
use crate::input::checks;
use crate::input::ids::Ids;
use crate::input::request::Request;
use crate::input::request::Uses;
use crate::measures::decay;
use crate::output::rows::{with_workers, write_rows};
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::{Failure, Result};

export!(closeness_flows, flows);

fn flows(call: &Call) -> Result<Datum> {
    let (request, mut options) = Request::of(call)?;
    let radius = checks::optional_radius(call)?;
    let decay = decay::optional(call, &mut options)?;
    let seed = checks::seed(call)?;
    let (nearest, k) = (checks::optional_count(call, "n")?, checks::optional_count(call, "k")?);
    options.finish()?;
    if decay.is_some() && (nearest.is_some() || call.value("trips").is_some()) {
        return Err(Failure::invalid(
            "decay is given beside n or trips",
            "Leave it out: those two tell the weight of each trip themselves.",
        ));
    }
    let lengths: Vec<f64> = [radius].into_iter().chain(decay.and_then(Decay::scale)).collect();
    let asking = Asking {
        request,
        lengths: &lengths,
        weighted: [true; 2],
        uses: Uses {
            rows: true,
            ..Uses::default()
        },
        work: flows::flows_work(k),
    };
    with_workers(call, |workers, rows| {
        let Asked {
            network,
            sides,
            trips,
            names,
        } = Asked::read(call, workers, asking)?;
        let network = if network.graph.is_patched() {
            network.rebuilt(workers)?
        } else {
            network
        };
        let job = network.job(workers, seed);
        let travel = Travel {
            sides,
            itinerary: itinerary(trips, nearest),
            decay,
            radius,
            k,
        };
        let found = workers
            .run(|| Ok(flows::flows(&job, travel)))?
            .map_err(|error| names.explain(error))?;
        write_rows(workers, rows, found.len(), names.can_wait(), move |row, rows| {
            let Flow {
                edge,
                source,
                target,
                ways: [forward, backward],
                std_error,
            } = found[row];
            let [forward, backward, std_error] = [forward, backward, std_error].map(Cell::Float);
            Ids::with_pair(names.edges.as_ref(), edge, |[edge, edge_text]| {
                Ids::with_pair(Some(&names.nodes), source, |[source, source_text]| {
                    Ids::with_pair(Some(&names.nodes), target, |[target, target_text]| {
                        rows.push(&[
                            edge,
                            edge_text,
                            source,
                            source_text,
                            target,
                            target_text,
                            forward,
                            backward,
                            std_error,
                        ])
                    })
                })
            })
        });
        Ok(())
    })
}
