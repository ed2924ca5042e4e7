//! From the rows of the input to the pieces of a kept graph.

use closeness_engine::Control;
use closeness_engine::graph::EdgeList;
use closeness_engine::kept::SortedRows;
use closeness_engine::load::Repeats;
use closeness_engine::measures::places::Lines;

use super::format::{FORMAT, Header, Merging, Part, Pieces, blocks};
use super::ids;
use super::table::is_kept_graph;
use crate::input::checks::direction_name;
use crate::input::graph::Loaded;
use crate::input::reading::{self, Numbered};
use crate::input::request::Request;
use crate::input::scan::Beside;
use crate::postgres::text::Encoding;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// This also builds the graph, so that the figures are those of any call.
pub fn keep(workers: &Workers, request: &Request) -> Result<(Pieces, Loaded)> {
    let beside = Beside::nothing();
    if let Some(graph) = request.arguments.open_edges()?.filter(is_kept_graph) {
        return Err(Failure::invalid(
            format!("{} is a kept graph already", graph.name),
            "Pass the table of its edges.",
        ));
    }
    reading::open(workers, request, beside, None, |reading| {
        let numbered = reading.read(Default::default())?;
        Ok((
            encode(workers, request, &numbered)?,
            Loaded::from_rows(workers, request, reading, numbered)?,
        ))
    })
}

fn encode(workers: &Workers, request: &Request, numbered: &Numbered) -> Result<Pieces> {
    let control = workers.control();
    let Numbered {
        rows, names, edge_rows, ..
    } = numbered;
    let mut pieces = Pieces::new(control);
    ids::write(&mut pieces, Part::Ids, &names.ids)?;
    let sorted = workers.run(|| {
        let sorted = rows.sorted(control)?;
        write_rows(control, &mut pieces, &sorted).map(|()| sorted)
    })?;
    if let Some(edge_rows) = edge_rows {
        edge_rows
            .ids
            .iter()
            .try_for_each(|ids| ids::write(&mut pieces, Part::EdgeIds, ids))?;
        let (list, lines) = (&edge_rows.list, edge_rows.lines.as_ref().map(|drawn| &drawn.lines));
        workers.run(|| write_edges(control, &mut pieces, list, lines))?;
    }
    pieces.sort();
    let direction = request.direction_of_table();
    let header = Header {
        format: FORMAT,
        nodes: names.ids.len() as u32,
        rows: sorted.targets.len() as u32,
        id_kilobytes: names.ids.labels().bytes(names.ids.len()).div_ceil(1 << 10) as u32,
        is_directed: direction.has_arcs(),
        direction: Some(direction_name(direction).into()),
        has_unequal_mirrors: numbered.has_unequal_mirrors,
        has_costs: sorted.costs.is_some(),
        has_reverse_costs: sorted.reverse_costs.is_some(),
        repeated: match rows.repeats {
            Repeats::KeepShortest => Merging::Shortest,
            Repeats::AddLengths => Merging::AddLengths,
            Repeats::AddStrengths => Merging::AddStrengths,
        },
        largest_component: request.options.largest(),
        clean_ids: request.options.clean_ids,
        ids: names.ids.kind(),
        edge_ids: edge_rows.as_ref().and_then(|edges| Some(edges.ids.as_ref()?.kind())),
        lists_edges: edge_rows.is_some(),
        lines: edge_rows.as_ref().and_then(|edges| Some(edges.lines.as_ref()?.frame)),
        encoding: Some(Encoding::of_server()),
        digest: pieces.digest(),
    };
    let json = serde_json::to_vec(&header).expect("a header is plain data");
    pieces.write(Part::Header, 0, |bytes| bytes.extend_from_slice(&json))?;
    pieces.sort();
    Ok(pieces)
}

fn write_rows(control: &Control, pieces: &mut Pieces, sorted: &SortedRows) -> closeness_engine::Result<()> {
    let mut rows = 0..0;
    for (block, nodes) in blocks(sorted.degrees.len()) {
        control.check()?;
        let degrees = sorted.degrees[nodes].iter().copied();
        rows = rows.end..rows.end + degrees.clone().sum::<u32>() as usize;
        pieces.write_numbers(Part::Degrees, block, degrees, u32::to_le_bytes)?;
        pieces.write_numbers(
            Part::Targets,
            block,
            sorted.targets[rows.clone()].iter().copied(),
            u32::to_le_bytes,
        )?;
        for (part, costs) in [
            (Part::Costs, &sorted.costs),
            (Part::ReverseCosts, &sorted.reverse_costs),
        ] {
            let costs = costs.iter().flat_map(|costs| &costs[rows.clone()]);
            pieces.write_numbers(part, block, costs.copied(), f64::to_le_bytes)?;
        }
    }
    Ok(())
}

fn write_edges(
    control: &Control,
    pieces: &mut Pieces,
    list: &EdgeList,
    lines: Option<&Lines>,
) -> closeness_engine::Result<()> {
    for (block, own) in blocks(list.edges.len()) {
        control.check()?;
        let (edges, numbers) = (list.edges[own.clone()].iter(), own.start as u32..own.end as u32);
        pieces.write_numbers(
            Part::EdgeEnds,
            block,
            edges.clone().flat_map(|edge| [edge.source, edge.target]),
            u32::to_le_bytes,
        )?;
        pieces.write_numbers(
            Part::EdgeCosts,
            block,
            edges.flat_map(|edge| [edge.there, edge.back]),
            f64::to_le_bytes,
        )?;
        let further = numbers.clone().filter(|&edge| edge as usize >= list.named());
        pieces.write_numbers(
            Part::FurtherIds,
            block,
            further.map(|edge| list.id_of(edge)),
            u32::to_le_bytes,
        )?;
        pieces.write_numbers(
            Part::Along,
            block,
            list.along.get(own).unwrap_or_default().iter().copied(),
            f64::to_le_bytes,
        )?;
        let drawn = lines
            .iter()
            .flat_map(|lines| numbers.clone().map(|edge| lines.of(edge)));
        pieces.write_numbers(
            Part::LineSizes,
            block,
            drawn.clone().map(|(points, _)| points.len() as u32),
            u32::to_le_bytes,
        )?;
        pieces.write_numbers(
            Part::LinePoints,
            block,
            drawn.clone().flat_map(|(points, _)| points.as_flattened()).copied(),
            f64::to_le_bytes,
        )?;
        pieces.write_numbers(
            Part::SnapTo,
            block,
            drawn.map(|(_, takes_places)| u8::from(takes_places)),
            u8::to_le_bytes,
        )?;
    }
    Ok(())
}
