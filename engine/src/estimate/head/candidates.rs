//! The nodes that may lead a ranking, and what is known of their scores.

use bytemuck::{Pod, Zeroable};

use super::Ranking;
use crate::estimate::random::Lowest;
use crate::graph::Excerpt;
use crate::runtime::{Buffer, Control, Result, sort_by};
use crate::search::plan::Plan;

pub(super) const FIRST: usize = 10;
pub(super) const LEADING: usize = 100;
/// Within this many standard errors of the tenth place, a node may be among the first.
pub(super) const MAY_BE_FIRST: f64 = 4.5;
/// Of scores this close, relatively, either may come first.
pub(super) const CLOSE: f64 = 1e-9;
/// How many nodes may be expected on the wrong side of the hundredth place.
const MISPLACED: f64 = 0.1;
/// All surroundings together hold this many times the graph, which takes about as long as a round.
const SURVEYED_PER_NODE: usize = 12;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Candidate {
    pub node: u32,
    /// 1 if it has both an estimate and an exact score.
    pub is_checked: u32,
    pub estimate: f64,
    pub rel_error: f64,
    /// What its surroundings add to its score, if that is known.
    pub local: f64,
    /// The best guess now, and its relative standard error.
    pub score: f64,
    pub doubt: f64,
}

pub(super) fn enter(control: &Control, ranking: &impl Ranking, nodes: &[u32]) -> Result<Buffer<Candidate>> {
    Buffer::from_fn(control, nodes.len(), |at| {
        let (estimate, rel_error) = ranking.get(nodes[at] as usize);
        Candidate { node: nodes[at], is_checked: 0, estimate, rel_error, local: 0.0, score: estimate, doubt: rel_error }
    })
}

/// The graph of the candidates, with the arcs that `keep` agrees to.
pub(super) fn excerpt(plan: &Plan, candidates: &[Candidate], keep: impl Fn(u32, u32) -> bool) -> Result<Excerpt> {
    let mut excerpt = Excerpt::new(plan.control, plan.len())?;
    candidates.iter().try_for_each(|candidate| excerpt.add(candidate.node as usize))?;
    excerpt.copy_arcs(plan.backward, keep).map(|()| excerpt)
}

/// Obstacles and slow roads lower the scores beside them. Exact sums over the surroundings tell by how much.
pub(super) fn survey(plan: &Plan, ranking: &impl Ranking, candidates: &mut [Candidate]) -> Result<()> {
    let nodes = Buffer::collect(plan.control, candidates.iter().map(|candidate| candidate.node))?;
    if let Some(gains) = ranking.gains_nearby(&nodes, SURVEYED_PER_NODE * plan.len() / nodes.len())? {
        candidates.iter_mut().zip(&*gains).for_each(|(candidate, &gain)| candidate.local = gain);
    }
    Ok(())
}

/// Makes the candidates at these places exact.
pub(super) fn check(
    control: &Control,
    ranking: &mut impl Ranking,
    candidates: &mut [Candidate],
    places: &[u32],
) -> Result<()> {
    let mut nodes = Buffer::collect(control, places.iter().map(|&at| candidates[at as usize].node))?;
    sort_by(control, &mut nodes, Ord::cmp)?;
    ranking.make_exact(&nodes)?;
    for &at in places {
        let candidate = &mut candidates[at as usize];
        (candidate.score, candidate.doubt, candidate.is_checked) = (ranking.get(candidate.node as usize).0, 0.0, 1);
    }
    Ok(())
}

/// The places of up to `count` candidates. Unless none is in doubt, others fill up the batch.
pub(super) fn most_doubtful(control: &Control, candidates: &[Candidate], count: usize) -> Result<Buffer<u32>> {
    let [first, leading] = [FIRST, LEADING].map(|last| place(candidates.iter(), last));
    let mut is_first_open = first > tenth_exact(candidates) * (1.0 + CLOSE);
    let (mut lowest, mut misplaced) = (Lowest::new(control, count), 0.0);
    for (at, candidate) in (0..).zip(candidates).filter(|(_, candidate)| candidate.doubt > 0.0) {
        let Candidate { score, doubt, .. } = *candidate;
        let errors = |gap: f64| (gap + score * CLOSE) / (score * doubt).max(f64::MIN_POSITIVE);
        let (below_first, from_leading) = (errors(first - score), errors((leading - score).abs()));
        is_first_open |= below_first < MAY_BE_FIRST;
        // The normal distribution's tail, to within 1% of its peak.
        misplaced += 0.5 * (-0.717 * from_leading - 0.416 * from_leading * from_leading).exp();
        // Of two nodes equally near their places, the one near the tenth comes first.
        let urgency = if below_first < MAY_BE_FIRST { (below_first - MAY_BE_FIRST) / 2.0 + 1.0 } else { f64::INFINITY };
        lowest.offer((urgency.min(from_leading).max(-1e3) + 1e3).to_bits(), at)?;
    }
    if is_first_open || misplaced > MISPLACED { lowest.finish(control) } else { Ok(Buffer::new(control)) }
}

/// What a score may be, if it is off by this many standard errors.
pub(super) fn at_most(score: f64, rel_error: f64, errors: f64) -> f64 {
    score * (1.0 + errors * rel_error)
}

pub(super) fn drop_hopeless(candidates: &mut Buffer<Candidate>) {
    let leading = place(candidates.iter(), LEADING);
    candidates.retain(|it| at_most(it.score, it.doubt, 2.0 * MAY_BE_FIRST) >= leading);
}

/// How many estimates may be among the first.
pub(super) fn rivals(candidates: &[Candidate]) -> usize {
    let first = place(candidates.iter(), FIRST);
    candidates.iter().filter(|it| it.doubt > 0.0 && at_most(it.score, it.doubt, MAY_BE_FIRST) > first).count()
}

pub(super) fn tenth_exact(candidates: &[Candidate]) -> f64 {
    place(candidates.iter().filter(|candidate| candidate.doubt == 0.0), FIRST)
}

/// The score at this place, counting from 1; 0 if there are fewer.
pub(super) fn place<'a>(candidates: impl Iterator<Item = &'a Candidate>, place: usize) -> f64 {
    let mut scores: Vec<f64> = candidates.map(|candidate| candidate.score).collect();
    if scores.len() < place { 0.0 } else { *scores.select_nth_unstable_by(place - 1, |a, b| b.total_cmp(a)).1 }
}
