use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Control, Result, TIE, sort_by};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Ranked {
    pub score: f64,
    pub node: u64,
}

/// Highest score first, and ties by node.
pub fn sort_ranking(control: &Control, ranking: &mut [Ranked]) -> Result<()> {
    sort_by(control, ranking, |a, b| {
        b.score.total_cmp(&a.score).then(a.node.cmp(&b.node))
    })?;
    let mut rest = ranking;
    while let Some(&Ranked { score, .. }) = rest.first() {
        control.check()?;
        let tied = rest
            .iter()
            .take_while(|next| next.score >= score * (1.0 - TIE))
            .count()
            .max(1);
        sort_by(control, rest.split_off_mut(..tied).expect("counted above"), |a, b| {
            a.node.cmp(&b.node)
        })?;
    }
    Ok(())
}

/// Each node's place, from 1, in the ranking of its part. `starts` bounds the parts.
pub fn ranks(control: &Control, starts: &[u32], score: impl Fn(usize) -> f64) -> Result<Buffer<u32>> {
    let count = starts.last().map_or(0, |&count| count as usize);
    let mut ranking = Buffer::from_fn(control, count, |node| Ranked {
        score: score(node),
        node: node as u64,
    })?;
    let mut ranks = Buffer::zeroed(control, count)?;
    for &[start, end] in starts.array_windows() {
        let part = &mut ranking[start as usize..end as usize];
        sort_ranking(control, part)?;
        (1..)
            .zip(part)
            .for_each(|(rank, ranked)| ranks[ranked.node as usize] = rank);
    }
    Ok(ranks)
}
