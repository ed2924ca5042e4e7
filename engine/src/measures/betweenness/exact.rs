//! Counts with a search from each sender, or from each receiver where those are fewer.

use super::count::{Betweenness, Count, opposites};
use super::demand::{Demand, Wants};
use crate::base::{Buffer, Result, Tally, sort_by, with_slack};
use crate::graph::Component;
use crate::kernels::floats::Floats;
use crate::plan::Plan;
use crate::search::each::{Recipient, each_search};
use crate::search::paths::{Items, Searches};

/// A source's receivers are few if there are so many nodes for each. The ways to more of them cover most of the graph.
const NODES_PER_GOAL: usize = 16;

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
    let longest_trip = |&source: &u32| {
        demand
            .requests_of(source as usize)
            .iter()
            .map(|it| with_slack(it.distance))
            .reduce(f64::max)
            .unwrap_or(f64::INFINITY)
    };
    let class = |source: &u32| longest_trip(source).log2().ceil().to_bits();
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
    let has_few_receivers = demand.listed.is_none() && demand.receivers.count() * NODES_PER_GOAL <= component.len();
    let receivers = Component {
        weights: demand.receivers,
        ..*component
    };
    let few_receivers = has_few_receivers.then(|| receivers.weighted_nodes()).transpose()?;
    for sources in sources.chunk_by(|a, b| demand.listed.is_none() || class(a) == class(b)) {
        let farthest = sources.iter().map(longest_trip).fold(0.0, f64::max);
        let radii: Vec<f64> = count.radii.iter().map(|radius| radius.min(farthest)).collect();
        let all = each_search(&plan, sources, &radii, count.tie, || {
            Ok(Flows {
                items: count.items,
                rings,
                few_receivers: few_receivers.as_deref(),
                most_goals: component.len() / NODES_PER_GOAL,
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
    few_receivers: Option<&'a [u32]>,
    most_goals: usize,
    wants: Wants<'a>,
    /// Every item has one for each radius.
    tallies: Buffer<Tally>,
}

impl Recipient for Flows<'_> {
    fn goals(&self, source: usize) -> Option<impl Iterator<Item = u32>> {
        let requests = self.wants.demand.requests_of(source);
        let are_few = self.few_receivers.is_some() || (1..=self.most_goals).contains(&requests.len());
        let receivers = self.few_receivers.unwrap_or_default().iter().copied();
        are_few.then(|| receivers.chain(requests.iter().map(|request| request.to)))
    }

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
