//! The functions behind the views `closeness_progress`, `closeness_memory_use`, `closeness_last_call` and `closeness_cache`.

use std::collections::BTreeMap;
use std::time::UNIX_EPOCH;

use closeness_engine::Phase;
use pgrx::pg_sys::Datum;
use serde_json::json;

use crate::kept::cache;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::catalog::{current_database, may_read};
use crate::postgres::rows::Cell;
use crate::postgres::text;
use crate::session::{Report, last_call, memory_use, running_computations};

export!(closeness_internal_progress in any version, progress);
export!(closeness_internal_cache in any version, cached);
export!(closeness_internal_memory_use, held_memory);
export!(closeness_internal_last_call, last);
// Only 0.3.0 declares this one. PostgreSQL wants the symbol while an update passes through that version.
export!(closeness_internal_last_plan, |call| call.return_rows(|_| Ok(())));

fn cached(call: &Call) -> Result<Datum> {
    call.return_rows(|rows| {
        for image in cache::images()? {
            let version = image.key.version;
            if version.database == current_database() && may_read(version.table) {
                let seconds = image
                    .last_used
                    .duration_since(UNIX_EPOCH)
                    .unwrap_or_default()
                    .as_secs_f64();
                rows.push(&[
                    Cell::Integer(version.table.to_u32().into()),
                    image.bytes.into(),
                    Cell::Float(seconds),
                ]);
            }
        }
        Ok(())
    })
}

fn held_memory(call: &Call) -> Result<Datum> {
    call.return_rows(|rows| {
        for (pid, bytes) in memory_use()? {
            rows.push(&[Cell::Integer(pid.into()), bytes.map_or(Cell::Null, Cell::from)]);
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
        let times = report.phases.map(|time| Cell::Float(time.as_secs_f64()));
        let plan = report.method.map(|_| as_json(&report).to_string());
        let decisions = [
            report.is_top_settled.map_or(Cell::Null, Cell::Boolean),
            plan.as_ref().map_or(Cell::Null, |plan| Cell::Text(plan.as_bytes())),
        ];
        rows.push(&[&facts[..], &times, &decisions].concat());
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
