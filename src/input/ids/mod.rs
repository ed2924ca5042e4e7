//! A column's distinct ids, in ascending order: for result rows, for messages, and to `look_up` others among them.

pub mod look_up;

use std::cell::OnceCell;

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::load::spelling::Charset;
use closeness_engine::load::{Aliases, Columns, Id, Labels, renumber};
use pgrx::pg_sys;

use super::id_kind::IdKind;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::comparer::Comparer;
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::rows::Cell;
use crate::postgres::types::Type;
use crate::postgres::values::Value;
use crate::postgres::{Result, text};
use crate::session::Workers;
use closeness_engine::load::Finder;

pub struct Ids {
    pub id_type: Type,
    /// This is the type without domains, whose checks are not for us to run.
    base: Type,
    kind: IdKind,
    charset: Charset,
    /// This is the option under which they were read. An id that is sought is cleaned in the same way.
    clean_ids: Option<bool>,
    labels: Labels,
    /// These are the hashes of the ids that `largest_component` has dropped.
    dropped: Option<Buffer<u64>>,
    /// The aliases are made when the first id is sought in another spelling than its own.
    aliases: OnceCell<Aliases>,
    /// Only the ids of a kept graph have a finder.
    finder: Option<Finder>,
    /// One call has added these. They are numbered after the others.
    further: Option<Box<Ids>>,
}

/// The part of the ids that is plain data.
pub struct Spellings {
    labels: Labels,
    dropped: Option<Buffer<u64>>,
    aliases: Option<Aliases>,
    finder: Option<Finder>,
}

closeness_engine::packed!(Spellings {
    labels,
    dropped,
    aliases,
    finder
});

impl Ids {
    /// Merges and orders ids that only PostgreSQL can compare, and renumbers the columns to match.
    pub fn new(
        workers: &Workers,
        id_type: Type,
        clean_ids: Option<bool>,
        labels: Labels,
        columns: &mut Columns,
    ) -> Result<Self> {
        let mut ids = Ids::of_spellings(
            id_type,
            clean_ids,
            Spellings {
                labels,
                dropped: None,
                aliases: None,
                finder: None,
            },
        );
        if ids.kind == IdKind::Compared {
            ids.merge_equal(workers, columns)?;
        }
        Ok(ids)
    }

    /// The spellings must have come from ids of this very type.
    pub fn of_spellings(id_type: Type, clean_ids: Option<bool>, spellings: Spellings) -> Self {
        let Spellings {
            labels,
            dropped,
            aliases,
            finder,
        } = spellings;
        let aliases = aliases.map_or_else(OnceCell::new, OnceCell::from);
        Ids {
            id_type,
            base: id_type.base(),
            kind: IdKind::of(id_type),
            charset: text::charset(),
            clean_ids,
            labels,
            dropped,
            aliases,
            finder,
            further: None,
        }
    }

    /// The spellings include the aliases and a finder, so that no call on a kept graph has to make those.
    pub fn into_spellings(self, workers: &Workers) -> Result<Spellings> {
        self.aliases(workers)?;
        let (control, labels) = (workers.control(), &self.labels);
        Ok(Spellings {
            finder: Some(workers.run(|| Finder::new(control, labels))?),
            labels: self.labels,
            dropped: self.dropped,
            aliases: self.aliases.into_inner(),
        })
    }

    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// Keeps these ascending nodes.
    pub fn keep(&mut self, workers: &Workers, nodes: &[u32]) -> Result<()> {
        let control = workers.control();
        let labels = &mut self.labels;
        let dropped = workers.run_passes(|| {
            let mut kept = nodes.iter().peekable();
            let others = (0..labels.len()).filter(|&node| kept.next_if_eq(&&(node as u32)).is_none());
            let dropped = Buffer::collect(control, others.map(|node| labels.get(node).hash()))?;
            labels.select(control, nodes).map(|()| dropped)
        })?;
        (self.dropped, self.aliases) = (Some(dropped), OnceCell::new());
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.labels.len() + self.further.as_ref().map_or(0, |further| further.len())
    }

    #[inline]
    fn label(&self, node: usize) -> Id<'_> {
        match (&self.further, node.checked_sub(self.labels.len())) {
            (Some(further), Some(at)) => further.labels.get(at),
            _ => self.labels.get(node),
        }
    }

    pub fn kind(&self) -> IdKind {
        self.kind
    }

    /// Whether its cells may be written later. The text of other types can depend on settings, which may change
    /// while a cursor is open.
    pub fn can_wait(&self) -> bool {
        self.kind != IdKind::Compared
    }

    /// The id as `bigint`, as `text`, or as a type of its own kind. It may lie in the current memory context.
    pub fn cell_as<'a>(&'a self, node: usize, of: &'a Type) -> Cell<'a> {
        match (self.label(node), of.oid) {
            (Id::Integer(id), pg_sys::INT8OID) => Cell::Integer(id),
            (Id::Integer(id), _) => Cell::Value(of.parse(itoa::Buffer::new().format(id).as_bytes())),
            (Id::Bytes(bytes), pg_sys::TEXTOID) if self.kind == IdKind::Text => Cell::Text(bytes),
            _ => Cell::Value(self.value(node).converted(of)),
        }
    }

    /// Gives `take` the cells `node` and `node_text`.
    #[inline]
    pub fn with_cells<T>(&self, node: usize, take: impl FnOnce(Cell, Cell) -> T) -> T {
        match self.label(node) {
            Id::Integer(id) => take(Cell::Integer(id), Cell::Text(itoa::Buffer::new().format(id).as_bytes())),
            Id::Bytes(bytes) if self.kind == IdKind::Uuid => {
                let uuid = uuid::Uuid::from_slice(bytes).expect("a uuid has 16 bytes");
                take(
                    Cell::Null,
                    Cell::Text(
                        uuid.hyphenated()
                            .encode_lower(&mut uuid::Uuid::encode_buffer())
                            .as_bytes(),
                    ),
                )
            }
            Id::Bytes(_) if self.kind == IdKind::Compared => {
                Memory::new().within(|| take(Cell::Null, Cell::Text(self.value(node).text_form())))
            }
            Id::Bytes(bytes) => take(Cell::Null, Cell::Text(bytes)),
        }
    }

    /// This gives `take` both cells at once. They are NULL for [`ABSENT`].
    #[inline]
    pub fn with_pair<T>(ids: Option<&Ids>, number: u32, take: impl FnOnce([Cell; 2]) -> T) -> T {
        match ids.filter(|_| number != ABSENT) {
            Some(ids) => ids.with_cells(number as usize, |number, text| take([number, text])),
            None => take([Cell::Null; 2]),
        }
    }

    #[inline]
    pub fn with_text<T>(&self, node: usize, take: impl FnOnce(&[u8]) -> T) -> T {
        self.with_cells(node, |_, cell| match cell {
            Cell::Text(text) => take(text),
            _ => unreachable!("every id has a text"),
        })
    }

    /// The id for a message.
    pub fn show(&self, node: u32) -> String {
        let text = self.with_text(node as usize, text::from_server);
        if self.kind == IdKind::Integer {
            text
        } else {
            quoted(&text)
        }
    }

    /// Of several spellings of one value, the one whose bytes sort first names the node.
    fn merge_equal(&mut self, workers: &Workers, columns: &mut Columns) -> Result<()> {
        let control = workers.control();
        let comparer = self.comparer();
        let kept = Memory::new();
        let mut scratch = Memory::new();
        let mut values = Buffer::with_capacity(control, self.len())?;
        let mut charge = control.budget().empty_charge();
        for node in 0..self.len() {
            check_for_interrupts();
            values.push([kept.within(|| self.value(node).bits()), node])?;
            charge.resize(kept.bytes())?;
        }
        let mut compare = |a: &[usize; 2], b: &[usize; 2]| {
            check_for_interrupts();
            scratch.reset();
            // SAFETY: both were restored into `kept`.
            scratch.within(|| unsafe { comparer.compare(a[0], b[0]) })
        };
        values.sort_unstable_by(|a, b| compare(a, b).then(a[1].cmp(&b[1])));
        let mut numbers = Buffer::zeroed(control, self.len())?;
        let mut spellings = Buffer::new(control);
        for equal in values.chunk_by(|a, b| compare(a, b).is_eq()) {
            equal
                .iter()
                .for_each(|&[_, node]| numbers[node] = spellings.len() as u32);
            spellings.push(equal[0][1] as u32)?;
        }
        let labels = &mut self.labels;
        workers.run(|| renumber(control, columns, &numbers).and_then(|()| labels.select(control, &spellings)))
    }

    fn comparer(&self) -> Comparer {
        Comparer::new(self.base).expect("the id type was checked before the scan")
    }

    /// In the current memory context.
    fn value(&self, node: usize) -> Value<'_> {
        match self.label(node) {
            // SAFETY: these bytes are the image of such a value; a text's or a uuid's is its content.
            Id::Bytes(image) => unsafe { self.base.restore(image) },
            Id::Integer(_) => unreachable!("numbers have no image"),
        }
    }
}
