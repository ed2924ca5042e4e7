//! How the costs of a graph's arcs are spread over the orders of magnitude.

use super::Graph;
use super::build::threads_for;
use crate::runtime::{Control, ITEMS_PER_TASK, Result, parallel};

/// A float has this many binary exponents.
const EXPONENTS: usize = 1 << 11;
/// So many empty powers of two set outliers apart. Real lengths, ferries included, leave no gap of 64 times.
const GAP: usize = 6;

/// The number of arcs for each binary exponent of their cost.
pub struct CostHistogram(Vec<usize>);

fn exponent(cost: f64) -> usize {
    (cost.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as usize % EXPONENTS
}

impl Graph {
    pub fn cost_histogram(&self, control: &Control) -> Result<CostHistogram> {
        let costs = self.forward.arcs().all_costs();
        let share = costs.len().div_ceil(threads_for(costs.len())).max(1);
        let parts = parallel::map(costs.chunks(share), |costs| {
            let mut counts = vec![0; EXPONENTS];
            for costs in costs.chunks(ITEMS_PER_TASK) {
                control.check()?;
                costs.iter().for_each(|&cost| counts[exponent(cost)] += 1);
            }
            Ok(counts)
        })?;
        let total = |exponent: usize| parts.iter().map(|counts| counts[exponent]).sum();
        Ok(CostHistogram((0..EXPONENTS).map(total).collect()))
    }
}

impl CostHistogram {
    pub fn is_median_at_least_one(&self) -> bool {
        let (below, above) = self.0.split_at(exponent(1.0));
        above.iter().sum::<usize>() >= below.iter().sum::<usize>().max(1)
    }

    /// The least of the costs that lie beyond a wide gap, if at least half of the positive ones lie before it.
    pub fn least_outlier(&self, control: &Control, graph: &Graph) -> Result<Option<f64>> {
        let positive: usize = self.0[1..].iter().sum();
        let mut below = 0;
        let mut previous = 0;
        for (current, &count) in self.0.iter().enumerate().skip(1).filter(|&(_, &count)| count > 0) {
            if 2 * below >= positive && current - previous > GAP {
                let least = parallel::map(graph.forward.arcs().all_costs().chunks(ITEMS_PER_TASK), |costs| {
                    control.check()?;
                    Ok(costs
                        .iter()
                        .copied()
                        .filter(|&cost| exponent(cost) == current)
                        .reduce(f64::min))
                })?;
                return Ok(least.into_iter().flatten().reduce(f64::min));
            }
            below += count;
            previous = current;
        }
        Ok(None)
    }
}
