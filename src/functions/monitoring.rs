//! The functions behind the views `closeness_progress`, `closeness_last_call` and `closeness_cache`.

use std::collections::BTreeMap;
use std::time::UNIX_EPOCH;

use closeness_engine::Phase;
use pgrx::pg_sys::Datum;
use serde_json::json;

use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::catalog::{current_database, may_read};
use crate::postgres::rows::Cell;
use crate::postgres::text;
use crate::runtime::{Report, cache, last_call, running_computations};

export!(
    closeness_internal_progress,
    pg_finfo_closeness_internal_progress,
    progress
);
export!(
    closeness_internal_last_call,
    pg_finfo_closeness_internal_last_call,
    last
);
export!(
    closeness_internal_last_plan,
    pg_finfo_closeness_internal_last_plan,
    last_plan
);

export!(closeness_internal_cache, pg_finfo_closeness_internal_cache, cached);

fn cached(call: &Call) -> Result<Datum> {
    call.return_rows(|rows| {
        cache::sweep(None);
        for entry in cache::entries() {
            let version = entry.key.version;
            if version.database == current_database() && may_read(version.table) {
                let seconds = entry
                    .last_used
                    .duration_since(UNIX_EPOCH)
                    .unwrap_or_default()
                    .as_secs_f64();
                rows.push(&[
                    Cell::Integer(version.table.to_u32().into()),
                    Cell::Integer(entry.bytes as i64),
                    Cell::Float(seconds),
                ]);
            }
        }
        Ok(())
    })
}

fn progress(call: &Call) -> Result<Datum> {
    call.return_rows(|rows| {
        for computation in running_computations() {
            let [phase, done, total] = computation.state.map_or([Cell::Null; 3], |(phase, done, total)| {
                [
                    Cell::Text(phase.name().as_bytes()),
                    Cell::Integer(done),
                    if total > 0 { Cell::Integer(total) } else { Cell::Null },
                ]
            });
            rows.push(&[Cell::Integer(computation.pid.into()), phase, done, total]);
        }
        Ok(())
    })
}

fn last(call: &Call) -> Result<Datum> {
    call.return_rows(|rows| {
        let Some(report) = last_call() else { return Ok(()) };
        let function = text::to_bytes(&report.function);
        let facts = [
            Cell::Text(&function),
            report.nodes.into(),
            report.edges.map_or(Cell::Null, Cell::from),
            report.method.map_or(Cell::Null, |method| Cell::Text(method.as_bytes())),
            Cell::Integer(report.searches as i64),
            report.method.map(|_| report.rel_error).into(),
            report.peak_bytes.into(),
        ];
        rows.push(&[&facts[..], &report.phases.map(|time| Cell::Float(time.as_secs_f64()))].concat());
        Ok(())
    })
}

fn last_plan(call: &Call) -> Result<Datum> {
    call.return_rows(|rows| {
        let Some(report) = last_call() else { return Ok(()) };
        let plan = report.method.map(|_| as_json(&report).to_string());
        let plan = plan.as_ref().map_or(Cell::Null, |plan| Cell::Text(plan.as_bytes()));
        rows.push(&[report.is_top_settled.map_or(Cell::Null, Cell::Boolean), plan]);
        Ok(())
    })
}

fn as_json(report: &Report) -> serde_json::Value {
    let trace = &report.trace;
    let kernels: Vec<_> = trace
        .kernels
        .iter()
        .map(|kernel| format!("{kernel:?}").to_lowercase())
        .collect();
    let strategy: Vec<_> = [trace.method.unwrap_or("exact")]
        .into_iter()
        .chain(trace.strategy.iter().copied())
        .collect();
    let rounds: Vec<_> = trace
        .rounds
        .iter()
        .map(|round| json!({"size": round.size, "error": round.error}))
        .collect();
    let seconds = |phase: Phase| (phase.name(), report.processor_times[phase as usize].as_secs_f64());
    json!({
        "shape": trace.shape,
        "kernels": kernels,
        "strategy": strategy,
        "rounds": rounds,
        "tasks": report.tasks,
        "processor_seconds": BTreeMap::from(Phase::ALL.map(seconds)),
    })
}
