//! Halves and doubles empirical constants, and prints how the time and the error of some workloads change.
//!
//! Its arguments are a folder of `NAME.csv.gz` files, as the benchmark reads them, and the names of some constants.
//! Without names it tries all. Each graph is taken as undirected, and each figure is relative to the default's.

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use closeness_engine::base::tuning::Tuning;
use closeness_engine::graph::{Direction, Graph, Job, Weighting};
use closeness_engine::load::{Dictionary, Id, Rows};
use closeness_engine::measures::{self, Decay, DecayMethod, Method, Threshold};
use closeness_engine::{Budget, Control, Result};

const WORKLOADS: [&str; 4] = ["hybrid", "default", "harmonic", "local"];
const SEEDS: u64 = 2;

struct Table {
    has_costs: bool,
    edges: Vec<(String, String, f64)>,
}

fn read(path: &Path) -> std::result::Result<Table, Box<dyn Error>> {
    let text = String::from_utf8(Command::new("gzip").arg("-dc").arg(path).output()?.stdout)?;
    let mut table = Table {
        has_costs: text.starts_with("source,target,"),
        edges: Vec::new(),
    };
    for line in text.lines().skip(1) {
        let fields: Vec<&str> = line.split(',').collect();
        table.edges.push((
            fields[0].into(),
            fields[1].into(),
            fields.get(2).unwrap_or(&"1").parse()?,
        ));
    }
    Ok(table)
}

/// The graph is built anew each time, because its index would keep what an earlier run has built.
fn build(table: &Table, control: &Control) -> Result<Graph> {
    let count = table.edges.len();
    let end = |at: usize| {
        if at < count {
            &table.edges[at].0
        } else {
            &table.edges[at - count].1
        }
    };
    let (nodes, labels) = Dictionary::of(control, 2 * count, |at| Some(Id::Bytes(end(at).as_bytes())))?;
    let edges = (0..count).map(|row| ([nodes[row] as usize, nodes[count + row] as usize], table.edges[row].2));
    Graph::build(
        control,
        Rows::collect(control, labels.len(), table.has_costs, edges)?,
        Direction::Undirected,
    )
}

/// Each node's error bar.
fn run(job: &Job, workload: &str, radius: f64) -> Result<Vec<f64>> {
    let classic = |method| {
        Ok(measures::closeness(job, method)?
            .iter()
            .map(|score| score.rel_error)
            .collect())
    };
    match workload {
        "hybrid" => classic(Method::Hybrid(100, Threshold::default_for(100))),
        "default" => classic(Method::Tolerance(0.01)),
        "harmonic" => {
            let scores = measures::decay(job, Decay::Harmonic.into(), DecayMethod::Tolerance(0.01))?;
            Ok(scores.iter().map(|score| score.rel_error).collect())
        }
        _ => measures::local(job, &[radius], None).map(|_| Vec::new()),
    }
}

/// The least time over the seeds, and the root mean square of the error bars.
fn measure(table: &Table, workload: &str, tuning: Tuning) -> Result<(f64, f64)> {
    let mean_cost = table.edges.iter().map(|edge| edge.2).sum::<f64>() / table.edges.len() as f64;
    let radius = if table.has_costs { 12.0 * mean_cost } else { 2.0 };
    let mut seconds = f64::INFINITY;
    let mut bars = Vec::new();
    for seed in 0..SEEDS {
        let control = &Control::tuned(Budget::new(usize::MAX), tuning);
        let graph = &build(table, control)?;
        let started = Instant::now();
        bars.extend(run(
            &Job {
                control,
                graph,
                weighting: &Weighting::default(),
                seed,
            },
            workload,
            radius,
        )?);
        seconds = seconds.min(started.elapsed().as_secs_f64());
    }
    Ok((
        seconds,
        (bars.iter().map(|bar| bar * bar).sum::<f64>() / bars.len().max(1) as f64).sqrt(),
    ))
}

fn main() -> std::result::Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (folder, names) = arguments.split_first().ok_or("usage: tune FOLDER [NAME...]")?;
    let is_wanted = |name: &&&str| names.is_empty() || names.iter().any(|wanted| wanted == *name);
    println!("graph\tworkload\tconstant\tfactor\ttime\terror");
    for file in std::fs::read_dir(folder)? {
        let file = file?;
        let Some(graph) = file
            .file_name()
            .to_string_lossy()
            .strip_suffix(".csv.gz")
            .map(String::from)
        else {
            continue;
        };
        let table = read(&file.path())?;
        // The first run also starts the threads, and is slower.
        measure(&table, WORKLOADS[0], Tuning::default())?;
        for workload in WORKLOADS {
            let (usual_time, usual_error) = measure(&table, workload, Tuning::default())?;
            for (name, factor) in Tuning::NAMES
                .iter()
                .filter(is_wanted)
                .flat_map(|name| [(name, 0.5), (name, 2.0)])
            {
                let (time, error) = measure(&table, workload, Tuning::default().scaled(name, factor))?;
                let error = if error == usual_error { 1.0 } else { error / usual_error };
                println!(
                    "{graph}\t{workload}\t{name}\t{factor}\t{:.2}\t{error:.2}",
                    time / usual_time
                );
            }
        }
    }
    Ok(())
}
