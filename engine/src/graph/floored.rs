//! A copy of a component whose costs are rounded down to whole units.
//!
//! Its distances fit narrower rows, so it is searched several times as fast. They are lower bounds on the true ones.

use super::csr::Csr;
use super::hierarchy::WholeUnits;
use super::{Arcs, Component, Index};
use crate::runtime::{Control, Result};

pub(crate) struct Floored {
    /// The true cost that the number 1 stands for.
    pub unit: f64,
    forward: Csr,
    backward: Option<Csr>,
    index: Index,
}

impl Floored {
    /// `allowed` is the greatest unit, as a share of a short arc. It is `None` if that gives no narrower rows.
    pub fn within(component: &Component, allowed: f64) -> Result<Option<Self>> {
        let Some(units) = WholeUnits::within(component, allowed)? else {
            return Ok(None);
        };
        let copy = |arcs| floored(component.control, arcs, units);
        Ok(Some(Floored {
            unit: units.unit,
            forward: copy(component.forward)?,
            backward: component.distinct_backward().map(copy).transpose()?,
            index: Index::default(),
        }))
    }

    /// `original` is the component that it was made from.
    pub fn component<'a>(&'a self, original: &Component<'a>) -> Component<'a> {
        Component {
            forward: self.forward.arcs(),
            backward: self.backward.as_ref().unwrap_or(&self.forward).arcs(),
            index: &self.index,
            ..*original
        }
    }
}

fn floored(control: &Control, arcs: Arcs, units: WholeUnits) -> Result<Csr> {
    let mut copy = Csr::with_degrees(control, arcs.len(), |node| arcs.degree(node) as u32, true)?;
    copy.targets.copy_from_slice(arcs.targets_of(0..arcs.len()));
    let costs = copy.costs.as_deref_mut().expect("made with costs");
    for (arc, (floored, &cost)) in costs.iter_mut().zip(arcs.all_costs()).enumerate() {
        control.check_at(arc)?;
        *floored = units.floor(cost);
    }
    Ok(copy)
}
