//! `closeness_segments`.

use std::mem::offset_of;

use closeness_engine::segments::{Cost, LineScore, Network};
use pgrx::pg_sys::Datum;

use super::arguments;
use super::output::{with_workers, write_values};
use crate::input::{Ids, Lines, Options};
use crate::measures::Column;
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::call::{Call, export};
use crate::session::Workers;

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

export!(closeness_segments, segments);

fn segments(call: &Call) -> Result<Datum> {
    let radii = arguments::required_radii(call)?;
    let costs = [("angle", Cost::Angle), ("length", Cost::Length)];
    let cost = arguments::choice("cost", &call.required("cost", Call::text)?, &costs)?;
    let options = Options::of(call)?;
    options.expect_no_other(&["snap"])?;
    let snap = options.get("snap", "The option snap takes a distance, such as 0.5.")?;
    let snap = arguments::radius("snap", snap.unwrap_or(0.01))?;
    with_workers(call, |workers, rows| {
        let control = workers.control();
        let Lines { ids, lines, weights } = Lines::load(call, workers)?;
        let network = workers.run(|| Network::join(control, lines, snap))?;
        workers.note(|call| (call.nodes, call.edges) = (ids.len(), Some(network.graph().edge_count())));
        remark_on(workers, &network, &ids, snap)?;
        let scores = workers.run(|| network.analyse(control, cost, &radii, weights.as_deref()))?;
        write_values(workers, rows, ids, scores.into(), COLUMNS, move |row| {
            (row / radii.len(), Some(radii[row % radii.len()]))
        });
        Ok(())
    })
}

fn remark_on(workers: &Workers, network: &Network, ids: &Ids, snap: f64) -> Result<()> {
    let control = workers.control();
    if let Some([first, second]) = workers.run(|| network.repeated(control))? {
        notice(
            format!(
                "the lines {} and {} are the same, and each counts",
                ids.show(first),
                ids.show(second)
            ),
            "To keep one line of each street, pass a query with SELECT DISTINCT ON (ST_Normalize(geom)).",
        );
    }
    // Any city has a few stray paths, and a region may have several towns.
    let pieces = network.pieces();
    let outside = ids.len() - pieces.largest;
    if let Some(stray) = pieces
        .stray
        .filter(|_| 5 * outside > ids.len() && outside < 50 * (pieces.count - 1))
    {
        notice(
            format!(
                "the {} lines fall into {} pieces, and the largest has only {}; the line {} is outside it",
                ids.len(),
                pieces.count,
                pieces.largest,
                ids.show(stray)
            ),
            &format!(
                "Lines meet only at their ends. If those miss each other by more than {snap}, pass a larger snap, as in \
                 options => '{{\"snap\": 1}}'. Split lines that cross with ST_Dump(ST_Node(ST_Collect(geom)))."
            ),
        );
    }
    Ok(())
}
