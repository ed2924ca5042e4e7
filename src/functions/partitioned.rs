//! `closeness_partitioned`.

use pgrx::pg_sys::Datum;

use crate::loading::load;
use crate::measures::arguments::MeasureArguments;
use crate::measures::measure;
use crate::output::rows::{each_row, with_workers};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_partitioned, partitioned);

fn partitioned(call: &Call) -> Result<Datum> {
    let arguments = MeasureArguments::of(call)?;
    let column = call.required("partition_by", Call::text)?;
    let (request, measure) = arguments.for_parts(column)?;
    with_workers(call, |workers, rows| {
        let loaded = load(workers, &request, &|direction| measure.work(direction))?;
        let values = measure::run(workers, &*measure, &loaded, None, arguments.seed())?;
        let names = loaded.into_names();
        let columns = measure.columns();
        let places = ["avg_distance", "reach"].map(|name| columns.iter().position(|column| column.name == name));
        let rel_error = values.rel_errors(columns);
        let (part_ids, parts) = names.parts.as_ref().expect("the input is split");
        let mut part = 0;
        each_row(workers, parts.ids.len(), |node| {
            while parts.starts[part + 1] as usize <= node {
                part += 1;
            }
            let cell = |place: Option<usize>| values.cells(node, columns).nth(place?);
            let closeness = Cell::Float(values.get(node, &columns[0]));
            let [avg_distance, reach] = places.map(|place| cell(place).unwrap_or(Cell::Null));
            let rel_error = Cell::Float(rel_error(node));
            part_ids.with_cells(part, |part, part_text| {
                names.ids.with_cells(names.id_of(node), |node, node_text| {
                    rows.push(&[
                        part,
                        part_text,
                        node,
                        node_text,
                        closeness,
                        avg_distance,
                        reach,
                        rel_error,
                    ])
                })
            })
        });
        Ok(())
    })
}
