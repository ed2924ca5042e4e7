//! 512 breadth-first searches at once, with a bit for each (Then et al. 2014). Each node adds up its hops from the sources.

use std::array::from_fn;

use crate::Kernel;
use crate::graph::Graph;

const WORDS: usize = 8;

#[derive(Clone, Copy, Default, PartialEq)]
#[repr(align(64))]
struct Mask([u64; WORDS]);

pub struct ManyAtOnce {
    sums: Vec<u64>,
    seen: Vec<Mask>,
    frontier: Vec<Mask>,
    next: Vec<Mask>,
}

impl Kernel for ManyAtOnce {
    const SOURCES: usize = 64 * WORDS;

    fn new(graph: &Graph) -> Self {
        let masks = vec![Mask::default(); graph.forward.nodes()];
        ManyAtOnce {
            sums: vec![0; masks.len()],
            seen: masks.clone(),
            frontier: masks.clone(),
            next: masks,
        }
    }

    fn search(&mut self, graph: &Graph, sources: &[u32]) {
        self.frontier.fill(Mask::default());
        for (lane, &source) in sources.iter().enumerate() {
            self.frontier[source as usize].0[lane / 64] |= 1 << (lane % 64);
        }
        self.seen.copy_from_slice(&self.frontier);
        for hops in 1.. {
            for (node, mask) in (0..).zip(&self.frontier).filter(|&(_, &mask)| mask != Mask::default()) {
                for &target in graph.forward.of(node) {
                    let next = &mut self.next[target as usize];
                    *next = Mask(from_fn(|word| next.0[word] | mask.0[word]));
                }
            }
            let mut reached = 0;
            for (((sum, seen), frontier), next) in self
                .sums
                .iter_mut()
                .zip(&mut self.seen)
                .zip(&mut self.frontier)
                .zip(&mut self.next)
            {
                let arriving = std::mem::take(next);
                *frontier = Mask(from_fn(|word| arriving.0[word] & !seen.0[word]));
                if *frontier != Mask::default() {
                    *seen = Mask(from_fn(|word| seen.0[word] | frontier.0[word]));
                    *sum += hops * frontier.0.iter().map(|word| u64::from(word.count_ones())).sum::<u64>();
                    reached += 1;
                }
            }
            if reached == 0 {
                return;
            }
        }
    }

    fn total(&self) -> f64 {
        self.sums.iter().sum::<u64>() as f64
    }
}
