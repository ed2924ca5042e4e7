use super::{Buffer, Control, Result};

/// Items sorted into numbered groups, each in the order of arrival.
pub(crate) struct Groups {
    pub items: Buffer<u32>,
    /// Where each group starts, and then the number of items.
    pub starts: Buffer<u32>,
}

crate::packed!(Groups { items, starts });

impl Groups {
    /// `members` gives each item with its group, which is below `count`.
    pub fn new(control: &Control, count: usize, members: impl Iterator<Item = (u32, usize)> + Clone) -> Result<Self> {
        let mut starts = Buffer::<u32>::zeroed(control, count + 2)?;
        members.clone().for_each(|(_, group)| starts[group + 2] += 1);
        (1..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
        let mut items = Buffer::zeroed(control, starts[count + 1] as usize)?;
        for (step, (item, group)) in members.enumerate() {
            control.check_at(step)?;
            items[starts[group + 1] as usize] = item;
            starts[group + 1] += 1;
        }
        starts.truncate(count + 1);
        Ok(Groups { items, starts })
    }

    pub fn empty(control: &Control) -> Result<Self> {
        Ok(Groups {
            items: Buffer::new(control),
            starts: Buffer::zeroed(control, 1)?,
        })
    }

    /// Adds a group at the end.
    pub fn push(&mut self, items: &[u32]) -> Result<()> {
        self.items.extend_from_slice(items)?;
        self.starts.push(self.items.len() as u32)
    }

    pub fn push_each(&mut self, items: impl ExactSizeIterator<Item = u32>) -> Result<()> {
        self.items.extend(items)?;
        self.starts.push(self.items.len() as u32)
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, group: usize) -> &[u32] {
        &self.items[self.starts[group] as usize..self.starts[group + 1] as usize]
    }
}
