//! Orders sources so that those of one row lie together, which saves most of the work of settling.
//!
//! They are halved again and again, by which of two far-apart sources is nearer on a coarse map.
//! Where there are few, they then trade places for as long as that brings rows closer together.

use rayon::prelude::*;

use super::map::Map;
use crate::graph::{Arcs, BALL};
use crate::runtime::{Buffer, Control, Result, Spare, sort_by};

/// With this many sources in each ball, those of one row are together anyway.
const CROWDED: usize = 4;
/// Trading takes a search of the map for each source.
const MOST_TRADING: usize = 128;
const TRADING_ROUNDS: usize = 8;

/// Each source is the first of its pair.
pub(super) fn arrange(
    control: &Control,
    ways: &[Arcs],
    maps: &Spare<Map>,
    lanes: usize,
    items: &mut [[u32; 2]],
) -> Result<()> {
    sort_by(control, items, Ord::cmp)?;
    if items.len() <= lanes || items.len() >= CROWDED * ways[0].len().div_ceil(BALL) {
        return Ok(());
    }
    let map = maps.take().map_or_else(|| Map::new(control, ways), Ok)?;
    let (patch, mut groups) = (|item: &[u32; 2]| map.patches[item[0] as usize] as usize, vec![&mut *items]);
    while let Some(group) = groups.pop() {
        if group.len() <= lanes {
            continue;
        }
        let from_farthest = |known: &[f64]| {
            map.distances_from(
                control,
                group.iter().map(patch).max_by_key(|&patch| known[patch].to_bits()).unwrap_or(0),
            )
        };
        let first = from_farthest(&map.distances_from(control, patch(&group[0]))?)?;
        let second = from_farthest(&first)?;
        let side = |item: &[u32; 2]| first[patch(item)] - second[patch(item)];
        group.sort_by(|a, b| side(a).total_cmp(&side(b)));
        let (left, right) = group.split_at_mut(group.len().div_ceil(lanes) / 2 * lanes);
        groups.extend([left, right]);
    }
    if items.len() <= MOST_TRADING {
        trade(control, &map, lanes, items)?;
    }
    maps.put(map);
    Ok(())
}

fn trade(control: &Control, map: &Map, lanes: usize, items: &mut [[u32; 2]]) -> Result<()> {
    let patches: Vec<usize> = items.iter().map(|item| map.patches[item[0] as usize] as usize).collect();
    let (count, mut between) = (items.len(), Buffer::<f64>::zeroed(control, items.len().pow(2))?);
    between.par_chunks_mut(count).zip(&patches).try_for_each(|(row, &from)| {
        let distances = map.distances_from(control, from)?;
        row.iter_mut().zip(&patches).for_each(|(between, &to)| *between = distances[to]);
        Ok(())
    })?;
    let mut order: Vec<usize> = (0..count).collect();
    for _ in 0..TRADING_ROUNDS {
        let before = order.clone();
        for (a, b) in (0..count).flat_map(|a| ((a / lanes + 1) * lanes..count).map(move |b| (a, b))) {
            // How far a source would be from the others, in this place.
            let apart = |source: usize, place: usize| {
                let others = (place / lanes * lanes..count).take(lanes).filter(|&other| other != place);
                others.map(|other| between[source * count + order[other]]).sum::<f64>()
            };
            if apart(order[a], b) + apart(order[b], a) < apart(order[a], a) + apart(order[b], b) {
                order.swap(a, b);
                items.swap(a, b);
            }
        }
        if order == before {
            break;
        }
    }
    Ok(())
}
