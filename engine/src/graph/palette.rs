//! Costs as 16-bit codes, for the many graphs whose costs take few distinct values.
//!
//! Searches of a large graph wait on memory, and costs are most of what they read.

use foldhash::{HashMap, HashMapExt};

use crate::runtime::{Buffer, Control, Result};

/// Fewer costs than this stay in the cache anyway.
const FEWEST_ARCS: usize = 1 << 16;

pub(crate) struct Palette {
    /// One for each arc.
    pub codes: Buffer<u16>,
    pub values: Buffer<f64>,
}

impl Palette {
    /// `None` if there are too many distinct costs, or too few arcs to gain.
    pub(super) fn of(control: &Control, costs: &[f64]) -> Result<Option<Self>> {
        if costs.len() < FEWEST_ARCS {
            return Ok(None);
        }
        let (mut known, mut values) = (HashMap::new(), Buffer::new(control));
        let mut codes = Buffer::zeroed(control, costs.len())?;
        for (arc, (code, &cost)) in codes.iter_mut().zip(costs).enumerate() {
            control.check_at(arc)?;
            let Ok(unused) = u16::try_from(values.len()) else { return Ok(None) };
            *code = *known.entry(cost.to_bits()).or_insert(unused);
            if *code == unused {
                values.push(cost)?;
            }
        }
        Ok(Some(Palette { codes, values }))
    }
}
