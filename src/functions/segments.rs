//! `closeness_segments`.

use std::mem::offset_of;

use closeness_engine::Buffer;
use closeness_engine::measures::segments::{Cost, LineScore};
use pgrx::pg_sys::Datum;
use serde::{Deserialize, Serialize};

use crate::input::checks;
use crate::input::hints::Hints;
use crate::input::lines::Lines;
use crate::input::options::Options;
use crate::measures::values::Column;
use crate::output::rows::{with_workers, write_values};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};

/// No result table holds them, so they need no comments.
const COLUMNS: &[Column] = &[
    Column::new("reach", offset_of!(LineScore, reach), ""),
    Column::new("total_depth", offset_of!(LineScore, total_depth), ""),
    Column {
        needs: Some(offset_of!(LineScore, total_depth)),
        ..Column::new("integration", offset_of!(LineScore, integration), "")
    },
    Column::new("choice", offset_of!(LineScore, choice), ""),
];

#[derive(Default, Serialize, Deserialize)]
struct SegmentOptions {
    snap: Option<f64>,
    largest_component: Option<bool>,
}

export!(closeness_segments, segments);

fn segments(call: &Call) -> Result<Datum> {
    let radii = checks::required_radii(call)?;
    let costs = [("angle", Cost::Angle), ("length", Cost::Length)];
    let cost = checks::choice("cost", &call.required("cost", Call::text)?, &costs)?;
    let mut options = Options::of(call)?;
    let hints = Hints::new(&options);
    let SegmentOptions {
        snap,
        largest_component,
    } = options.read()?;
    let snap = snap.map(|snap| checks::radius("snap", snap)).transpose()?;
    options.finish()?;
    with_workers(call, |workers, rows| {
        let control = workers.control();
        let mut lines = Lines::load(call, workers, &hints, snap)?;
        if largest_component == Some(true) {
            lines.keep_largest_component(workers)?;
        }
        let Lines {
            ids,
            line_of,
            network,
            weights,
        } = lines;
        workers
            .note(|call| (call.nodes, call.edges) = (network.graph().node_count(), Some(network.graph().edge_count())));
        let count = radii.len();
        let scores = workers.run(|| {
            let of_lines = network.analyse(control, cost, &radii, weights.as_deref())?;
            Buffer::from_fn(control, line_of.len() * count, |row| {
                of_lines[line_of[row / count] as usize * count + row % count]
            })
        })?;
        write_values(workers, rows, ids, scores.into(), COLUMNS, move |row| {
            (row / count, Some(radii[row % count]))
        });
        Ok(())
    })
}
