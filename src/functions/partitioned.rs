//! `closeness_partitioned`.

use pgrx::pg_sys::Datum;

use super::measure::MeasureArguments;
use super::output::{each_row, with_workers};
use super::scores::Field;
use crate::postgres::call::{Call, export};
use crate::postgres::{Failure, Result};

export!(closeness_partitioned, pg_finfo_closeness_partitioned, partitioned);

const FIELDS: [Field; 4] = [Field::Closeness, Field::AvgDistance, Field::Reach, Field::RelError];

fn partitioned(call: &Call) -> Result<Datum> {
    let (arguments, column) = (MeasureArguments::of(call)?, call.required("partition_by", Call::text)?);
    let (mut input, recipe) = arguments.check()?;
    if input.partition_by.replace(column).is_some() {
        return Err(Failure::invalid("partition_by is given twice", "Leave the option out; it is for result tables."));
    }
    with_workers(call, |workers, rows| {
        let (names, scores) = recipe.run(workers, &input, input.load(workers, recipe.work())?, arguments.seed())?;
        let ((part_ids, parts), mut part) = (names.parts.as_ref().expect("the input is split"), 0);
        each_row(workers, parts.ids.len(), |node| {
            while parts.starts[part + 1] as usize <= node {
                part += 1;
            }
            let [closeness, avg_distance, reach, rel_error] = FIELDS.map(|field| scores.get(node, field).into());
            part_ids.with_cells(part, |part, part_text| {
                names.ids.with_cells(names.id_of(node), |node, node_text| {
                    rows.push(&[part, part_text, node, node_text, closeness, avg_distance, reach, rel_error])
                })
            })
        });
        Ok(())
    })
}
