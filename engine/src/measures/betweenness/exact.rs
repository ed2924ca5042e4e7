//! Counts with a search from each sender, or from each receiver where those are fewer.

use super::count::{Betweenness, Count, opposites};
use super::demand::{Demand, Wants};
use crate::base::{Buffer, Result, Tally, sort_by, with_slack};
use crate::graph::Component;
use crate::kernels::floats::Floats;
use crate::plan::Plan;
use crate::search::each::{Recipient, each_search};
use crate::search::paths::{Items, Searches};

pub(super) fn exact(count: Count, component: &Component, demand: Demand) -> Result<Buffer<Betweenness>> {
    let (control, rings) = (component.control, count.radii.len());
    let mut values = Buffer::<Betweenness>::zeroed(control, count.items.count(component.forward) * rings)?;
    let is_reversed = demand.receivers.count() < demand.senders.count();
    let demand = if is_reversed { demand.reversed() } else { demand };
    if demand.senders.count() == 0 || (count.items == Items::Nodes && component.len() < 3) {
        return Ok(values);
    }
    let plan = Plan::new(component, demand.senders.count())?;
    let plan = if is_reversed { plan.reversed() } else { plan };
    let items = (is_reversed && count.items == Items::Arcs)
        .then(|| opposites(component))
        .transpose()?;
    let share = if count.items == Items::Nodes && demand.is_symmetric {
        0.5
    } else {
        1.0
    };

    // A source whose trips are known to be short need not search far. Those that go about as far are searched together.
    let reach = |&source: &u32| {
        demand
            .requests_of(source as usize)
            .iter()
            .map(|it| with_slack(it.distance))
            .reduce(f64::max)
            .unwrap_or(f64::INFINITY)
    };
    let class = |source: &u32| reach(source).log2().ceil().to_bits();
    let mut sources = Component {
        weights: demand.senders,
        ..*component
    }
    .weighted_nodes()?;
    if demand.listed.is_some() {
        let mut keys = Buffer::from_fn(control, sources.len(), |at| [class(&sources[at]), sources[at].into()])?;
        sort_by(control, &mut keys, Ord::cmp)?;
        sources
            .iter_mut()
            .zip(&*keys)
            .for_each(|(source, key)| *source = key[1] as u32);
    }
    for sources in sources.chunk_by(|a, b| demand.listed.is_none() || class(a) == class(b)) {
        let farthest = sources.iter().map(reach).fold(0.0, f64::max);
        let radii: Vec<f64> = count.radii.iter().map(|radius| radius.min(farthest)).collect();
        let all = each_search(&plan, sources, &radii, count.tie, || {
            Ok(Flows {
                items: count.items,
                rings,
                wants: Wants::new(component, demand)?,
                tallies: Buffer::zeroed(control, values.len())?,
            })
        })?;
        for at in 0..values.len() {
            control.check_at(at)?;
            let item = items
                .as_ref()
                .map_or(at, |items| items[at / rings] as usize * rings + at % rings);
            values[item].betweenness += share * Tally::total(all.iter().map(|flows| flows.tallies[at]));
        }
    }
    Ok(values)
}

struct Flows<'a> {
    items: Items,
    rings: usize,
    wants: Wants<'a>,
    /// Every item has one for each radius.
    tallies: Buffer<Tally>,
}

impl Recipient for Flows<'_> {
    #[inline(always)]
    fn take(&mut self, ring: usize, searches: &mut impl Searches) -> Result<()> {
        let own = self.wants.begin(searches)?;
        let (wants, tallies, rings) = (&self.wants, &mut *self.tallies, self.rings);
        searches.send(
            self.items,
            #[inline(always)]
            |node, distances| wants.at(node, distances),
            #[inline(always)]
            |item, _, flow| tallies[item * rings + ring].add(own.times(flow).sum()),
        )
    }
}
