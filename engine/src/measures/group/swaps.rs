//! Chooses n sites so that the clients' costs add up to little, by local search on a table of those costs.
//!
//! A *swap* puts a free site in the place of a member. Each client keeps the costs of its cheapest and of its next member,
//! so one pass over a site's row tells the gain of swapping it for every member at once (Whitaker 1983):
//!
//! * A client for which the site is cheaper than its cheapest member gains the difference, whichever member leaves.
//! * The clients of the member that leaves fall back to their next one. That is the member's *loss*.
//! * Where the site is cheaper than that next one, it *regains* a part of the loss.
//!
//! The search *descends*: it takes every swap that gains, until none does. It then *shakes* the best solution by a few
//! random swaps, and descends again. A *chain* repeats that until its work or its patience is used up.

use super::table::CostTable;
use crate::base::{Buffer, Control, OCTET, Result, TIE, parallel, vectorized};
use crate::sampling::random::Random;

/// Independent searches, of which the best counts. Their number is fixed, so that the threads do not change the result.
const CHAINS: usize = 2;
/// The steps that a chain may take on a whole problem, and on a sample, whose optimum is not the real one.
const WORK: [usize; 2] = [130_000_000, 12_000_000];
/// A chain ends after this many restarts in vain, and as many for each member.
const PATIENCE: usize = 24;
/// A restart swaps up to this many members. More leave a local optimum more surely, and take longer to repair.
const MOST_SHAKEN: usize = 4;

/// The members are sites, by their rows in the table. What a client costs without any member counts as one more member,
/// which comes last and never leaves.
#[derive(Clone)]
struct Solution<'a> {
    table: &'a CostTable,
    members: Vec<usize>,
    is_member: Vec<bool>,
    /// For each client, the cheapest and the next member, and their costs.
    served_by: Vec<[u32; 2]>,
    costs: [Vec<f64>; 2],
    /// What removing each member would add.
    losses: Vec<f64>,
    /// This is the sum of the clients' least costs.
    total: f64,
    /// The chain has taken so many steps. They stand for time, which would make the result depend on the machine.
    work: usize,
}

/// Returns the nodes of the best `n` sites that it finds. Each chain starts from the first `covering` sites and random others.
pub(super) fn best(
    control: &Control,
    table: &CostTable,
    n: usize,
    covering: usize,
    random: &mut Random,
) -> Result<Buffer<u32>> {
    let seeds = [(); CHAINS].map(|()| random.hashes().of(0));
    let _solutions = control
        .budget()
        .charge(2 * CHAINS * (24 * table.limits.len() + table.sites.len() + 24 * n))?;
    control.expect(CHAINS as u64);
    let chains = parallel::map(seeds, |seed| {
        chain(control, table, n, covering, &mut Random::new(seed, &[]))
    })?;
    let best = chains
        .into_iter()
        .min_by(|a, b| a.total.total_cmp(&b.total))
        .expect("there are chains");
    Buffer::from_fn(control, n, |member| table.sites[best.members[member]])
}

fn chain<'a>(
    control: &Control,
    table: &'a CostTable,
    n: usize,
    covering: usize,
    random: &mut Random,
) -> Result<Solution<'a>> {
    let sites = table.sites.len();
    let work = WORK[usize::from(!table.is_whole)];
    let others = random.draw(control, covering as u32..sites as u32, n - covering)?;
    let mut best = Solution::new(
        table,
        (0..covering).chain(others.iter().map(|&site| site as usize)).collect(),
    );
    best.descend(control, 0)?;
    let mut in_vain = 0;
    while best.work < work && in_vain < PATIENCE * (n + 1) {
        let mut shaken = best.clone();
        for _ in 0..=random.below(MOST_SHAKEN.min(n)) {
            let site = (random.below(sites)..)
                .map(|site| site % sites)
                .find(|&site| !shaken.is_member[site]);
            shaken.swap(random.below(n), site.expect("there are more sites than members"));
        }
        shaken.descend(control, random.below(sites))?;
        in_vain = if shaken.total < best.total * (1.0 - TIE) {
            0
        } else {
            in_vain + 1
        };
        best.work = shaken.work;
        if shaken.total <= best.total {
            best = shaken;
        }
    }
    control.advance(1);
    Ok(best)
}

impl<'a> Solution<'a> {
    fn new(table: &'a CostTable, members: Vec<usize>) -> Self {
        let (clients, mut is_member) = (table.limits.len(), vec![false; table.sites.len()]);
        members.iter().for_each(|&site| is_member[site] = true);
        let (served_by, costs) = (vec![[0; 2]; clients], [0; 2].map(|_| vec![0.0; clients]));
        let losses = vec![0.0; members.len() + 1];
        let mut solution = Solution {
            table,
            members,
            is_member,
            served_by,
            costs,
            losses,
            total: 0.0,
            work: 0,
        };
        (0..clients).for_each(|client| solution.serve(client));
        solution.add_up();
        solution
    }

    /// Takes every swap that gains, from the site `first` on, until none does.
    fn descend(&mut self, control: &Control, first: usize) -> Result<()> {
        let sites = self.table.sites.len();
        let mut regained = self.losses.clone();
        let mut left = sites;
        for site in (first..).map(|site| site % sites) {
            control.check()?;
            if left == 0 {
                break;
            }
            left -= 1;
            if self.is_member[site] {
                continue;
            }
            let (gain, member) = vectorized(
                #[inline(always)]
                || self.try_site(site, &mut regained),
            );
            let before = self.total;
            let replaced = self.members[member];
            if gain > TIE * before {
                self.swap(member, site);
                // A gain that was only rounding must not start a cycle.
                if self.total < before {
                    left = sites
                } else {
                    self.swap(member, replaced)
                }
            }
        }
        Ok(())
    }

    /// The most that the site gains in the place of a member, and that member.
    #[inline(always)]
    fn try_site(&mut self, site: usize, regained: &mut [f64]) -> (f64, usize) {
        let [least, next] = &self.costs;
        let row = self.table.row(site);
        let mut gain = 0.0;
        regained.fill(0.0);
        // Few clients find the site cheaper than their next member, so those are picked out by vectors, 64 at a time.
        for (block, (row, next)) in row.chunks(64).zip(next.chunks(64)).enumerate() {
            let octets = row
                .as_chunks::<OCTET>()
                .0
                .iter()
                .zip(next.as_chunks::<OCTET>().0)
                .enumerate();
            let mut cheaper = octets.fold(0, |bits, (octet, (row, next))| {
                bits | u64::from((0..OCTET).fold(0_u8, |bits, at| bits | u8::from(row[at] < next[at]) << at))
                    << (octet * OCTET)
            });
            self.work += OCTET + 2 * cheaper.count_ones() as usize;
            while cheaper != 0 {
                let at = cheaper.trailing_zeros() as usize;
                cheaper &= cheaper - 1;
                let client = 64 * block + at;
                let cost = row[at];
                let kept = if cost > least[client] { cost } else { least[client] };
                gain += kept - cost;
                regained[self.served_by[client][0] as usize] += next[at] - kept;
            }
        }
        self.work += self.members.len();
        let changes = regained
            .iter()
            .zip(&self.losses)
            .map(|(regained, loss)| regained - loss)
            .take(self.members.len());
        let (change, member) = changes
            .zip(0..)
            .fold((f64::MIN, 0), |best, next| if next.0 > best.0 { next } else { best });
        (gain + change, member)
    }

    /// A client that loses one of its two members looks at all again. Any other need only look at the site.
    fn swap(&mut self, member: usize, site: usize) {
        (
            self.is_member[self.members[member]],
            self.is_member[site],
            self.members[member],
        ) = (false, true, site);
        for (client, &cost) in self.table.row(site).iter().enumerate() {
            if self.served_by[client].contains(&(member as u32)) {
                self.serve(client)
            } else {
                self.offer(client, member, cost)
            }
        }
        self.add_up();
    }

    /// Finds the client's two cheapest members anew.
    fn serve(&mut self, client: usize) {
        self.served_by[client] = [self.members.len() as u32; 2];
        self.costs
            .iter_mut()
            .for_each(|costs| costs[client] = self.table.limits[client]);
        (0..self.members.len())
            .for_each(|member| self.offer(client, member, self.table.row(self.members[member])[client]));
        self.work += 2 * self.members.len();
    }

    #[inline(always)]
    fn offer(&mut self, client: usize, member: usize, cost: f64) {
        let [least, next] = &mut self.costs;
        let served_by = &mut self.served_by[client];
        if cost < least[client] {
            next[client] = least[client];
            least[client] = cost;
            *served_by = [member as u32, served_by[0]];
        } else if cost < next[client] {
            next[client] = cost;
            served_by[1] = member as u32;
        }
    }

    /// Sets the losses and the total.
    fn add_up(&mut self) {
        self.losses.fill(0.0);
        for (client, served_by) in self.served_by.iter().enumerate() {
            self.losses[served_by[0] as usize] += self.costs[1][client] - self.costs[0][client];
        }
        self.total = self.costs[0].iter().sum();
        self.work += 4 * self.served_by.len();
    }
}
