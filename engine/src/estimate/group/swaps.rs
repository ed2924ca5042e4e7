//! Local search on a table: each site is tried in the place of every member at once (after Whitaker 1983).
//! At a local optimum, a few random swaps start it again.

use super::table::Table;
use crate::estimate::random::Random;
use crate::runtime::{Buffer, Control, OCTET, Result, TIE, parallel, vectorized};

/// Independent searches, of which the best counts. Their number is fixed, so that the threads do not change the result.
const CHAINS: usize = 2;
/// The steps that a chain may take on a whole problem, and on a sample, whose optimum is not the real one.
const WORK: [usize; 2] = [130_000_000, 12_000_000];
/// A chain ends after this many restarts in vain, and as many for each member.
const PATIENCE: usize = 24;
/// A restart swaps up to this many members. More leave a local optimum more surely, and take longer to repair.
const MOST_SHAKEN: usize = 4;

/// The members are sites by their places in the table; a client's limit counts as one more, which stays.
#[derive(Clone)]
struct Choice<'a> {
    table: &'a Table,
    members: Vec<usize>,
    is_member: Vec<bool>,
    /// For each client, the cheapest and the next member, and their costs.
    served_by: Vec<[u32; 2]>,
    costs: [Vec<f64>; 2],
    /// What removing each member would add.
    losses: Vec<f64>,
    total: f64,
    work: usize,
}

/// `n` sites as nodes. The search starts from the first `covering` ones.
pub(super) fn best(
    control: &Control,
    table: &Table,
    n: usize,
    covering: usize,
    random: &mut Random,
) -> Result<Buffer<u32>> {
    let seeds = [(); CHAINS].map(|()| random.hashes().of(0));
    let _choices = control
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
    table: &'a Table,
    n: usize,
    covering: usize,
    random: &mut Random,
) -> Result<Choice<'a>> {
    let sites = table.sites.len();
    let work = WORK[usize::from(!table.is_whole)];
    let others = random.draw(control, covering as u32..sites as u32, n - covering)?;
    let mut best = Choice::new(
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

impl<'a> Choice<'a> {
    fn new(table: &'a Table, members: Vec<usize>) -> Self {
        let (clients, mut is_member) = (table.limits.len(), vec![false; table.sites.len()]);
        members.iter().for_each(|&site| is_member[site] = true);
        let (served_by, costs) = (vec![[0; 2]; clients], [0; 2].map(|_| vec![0.0; clients]));
        let losses = vec![0.0; members.len() + 1];
        let mut choice = Choice {
            table,
            members,
            is_member,
            served_by,
            costs,
            losses,
            total: 0.0,
            work: 0,
        };
        (0..clients).for_each(|client| choice.serve(client));
        choice.add_up();
        choice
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

    fn add_up(&mut self) {
        self.losses.fill(0.0);
        for (client, served_by) in self.served_by.iter().enumerate() {
            self.losses[served_by[0] as usize] += self.costs[1][client] - self.costs[0][client];
        }
        self.total = self.costs[0].iter().sum();
        self.work += 4 * self.served_by.len();
    }
}
