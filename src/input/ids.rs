//! The ids of a loaded graph: for result rows, for messages, and to look nodes up.

use closeness_engine::Buffer;
use closeness_engine::load::{Id, Labels, Rows};
use pgrx::pg_sys;

use super::{GraphOptions, IdKind, IdReader};
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::call::Array;
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::rows::Cell;
use crate::postgres::scoped::read_only;
use crate::postgres::values::{Comparer, Content, Type, Value};
use crate::postgres::{Code, Failure, Result, text};
use crate::session::Workers;

pub struct Ids {
    pub id_type: Type,
    reader: IdReader,
    spellings: Spellings,
    trims: bool,
}

/// The part of the ids that is plain data.
pub struct Spellings {
    labels: Labels,
    /// The hashes of the ids that `largest_component` has dropped.
    dropped: Option<Buffer<u64>>,
}

closeness_engine::packed!(Spellings { labels, dropped });

impl Ids {
    /// Merges and orders ids that only PostgreSQL can compare, and renumbers `rows` to match.
    pub fn new(workers: &Workers, id_type: Type, labels: Labels, rows: &mut Rows) -> Result<Self> {
        let mut ids = Ids::of_spellings(id_type, Spellings { labels, dropped: None });
        if ids.kind() == IdKind::Compared {
            ids.merge_equal(workers, rows)?;
        }
        Ok(ids)
    }

    /// They must have come from ids of this very type.
    pub fn of_spellings(id_type: Type, spellings: Spellings) -> Self {
        Ids {
            id_type,
            reader: IdReader::new(id_type),
            spellings,
            trims: false,
        }
    }

    pub fn into_spellings(self) -> Spellings {
        self.spellings
    }

    /// The id as a loader takes it.
    pub fn label(&self, node: usize) -> Id<'_> {
        self.spellings.labels.get(node)
    }

    /// See `Counts::id_bytes`.
    pub fn bytes(&self) -> usize {
        self.spellings.labels.bytes(self.len())
    }

    /// Makes [`Ids::find_all`] trim text, as the ids were.
    pub fn trimming(self, trims: bool) -> Self {
        Ids { trims, ..self }
    }

    /// Keeps these ascending nodes.
    pub fn keep(&mut self, workers: &Workers, nodes: &[u32]) -> Result<()> {
        let control = workers.control();
        let labels = &mut self.spellings.labels;
        let dropped = workers.run(|| {
            let mut kept = nodes.iter().peekable();
            let others = (0..labels.len()).filter(|&node| kept.next_if_eq(&&(node as u32)).is_none());
            let dropped = Buffer::collect(control, others.map(|node| labels.get(node).hash()))?;
            labels.select(control, nodes).map(|()| dropped)
        })?;
        self.spellings.dropped = Some(dropped);
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.spellings.labels.len()
    }

    pub fn kind(&self) -> IdKind {
        self.reader.kind
    }

    /// Whether its cells may be written later. The text of other types can depend on settings, which may change
    /// while a cursor is open.
    pub fn can_wait(&self) -> bool {
        self.kind() != IdKind::Compared
    }

    /// The id as `bigint`, as `text`, or as a type of its own kind. It may lie in the current memory context.
    pub fn cell_as<'a>(&'a self, node: usize, of: &'a Type) -> Cell<'a> {
        match (self.spellings.labels.get(node), of.oid) {
            (Id::Integer(id), pg_sys::INT8OID) => Cell::Integer(id),
            (Id::Integer(id), _) => Cell::Value(of.parse(itoa::Buffer::new().format(id).as_bytes())),
            (Id::Bytes(bytes), pg_sys::TEXTOID) if self.kind() == IdKind::Text => Cell::Text(bytes),
            _ => Cell::Value(self.value(node).converted(of)),
        }
    }

    /// Gives `take` the cells `node` and `node_text`.
    #[inline]
    pub fn with_cells<T>(&self, node: usize, take: impl FnOnce(Cell, Cell) -> T) -> T {
        match self.spellings.labels.get(node) {
            Id::Integer(id) => take(Cell::Integer(id), Cell::Text(itoa::Buffer::new().format(id).as_bytes())),
            Id::Bytes(bytes) if self.kind() == IdKind::Uuid => {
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
            Id::Bytes(_) if self.kind() == IdKind::Compared => {
                Memory::new().within(|| take(Cell::Null, Cell::Text(self.value(node).text_form())))
            }
            Id::Bytes(bytes) => take(Cell::Null, Cell::Text(bytes)),
        }
    }

    /// The id for a message.
    pub fn show(&self, node: u32) -> String {
        self.with_cells(node as usize, |number, text| match (number, text) {
            (Cell::Integer(id), _) => id.to_string(),
            (_, Cell::Text(bytes)) => quoted(&text::from_server(bytes)),
            _ => unreachable!("every id has a text"),
        })
    }

    /// The distinct nodes that an argument lists, ascending.
    pub fn find_all(
        &self,
        workers: &Workers,
        argument: &str,
        wanted: &Array,
        options: &GraphOptions,
    ) -> Result<Buffer<u32>> {
        let control = workers.control();
        let mut nodes = Buffer::new(control);
        let mut scratch = Memory::new();
        for element in wanted.elements() {
            check_for_interrupts();
            let value = element.ok_or_else(|| {
                Failure::new(
                    Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
                    format!("{argument} holds a NULL"),
                    "Remove it with array_remove(..., NULL).",
                )
            })?;
            if let Some(node) = scratch.within(|| read_only(|| self.find_listed(argument, value, options)))? {
                nodes.push(node)?;
            }
            scratch.reset();
        }
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }

    /// The node that an argument lists. It is `None` for an unknown one that the options say to skip.
    pub fn find_listed(&self, argument: &str, value: Value, options: &GraphOptions) -> Result<Option<u32>> {
        match self.find_written(value) {
            // A value that cannot be an id of this graph is not one of them either.
            Ok(None) | Err(_) if options.skips_unknown_ids => Ok(None),
            Ok(None) => Err(self.unknown(argument, value, options)),
            found => found,
        }
    }

    /// The id that equals one of the `others`. Ids of different kinds are equal if their texts are.
    pub fn find_equal(&self, others: &Ids, other: usize) -> Option<u32> {
        if self.kind() == others.kind()
            && self.kind() != IdKind::Compared
            && !(self.trims && self.kind() == IdKind::Text)
        {
            return self.spellings.labels.find(others.spellings.labels.get(other));
        }
        others.with_cells(other, |_, text| match text {
            Cell::Text(spelling) => self.find_spelt(spelling, others.id_type),
            _ => None,
        })
    }

    /// A value of another type stands for the id with the same text.
    pub fn find(&self, value: Value) -> Result<Option<u32>> {
        if self.kind() == IdKind::Compared {
            return Ok(self.search(value.converted(&self.reader.base)));
        }
        Ok(self
            .reader
            .convert(value)?
            .and_then(|id| self.spellings.labels.find(id)))
    }

    /// The node that a value of a sample stands for, whose column has the type `of`.
    pub fn find_spelt(&self, spelling: &[u8], of: Type) -> Option<u32> {
        // Only a type's own output is sure to be valid input for it.
        if self.kind() == IdKind::Compared && (of.base().oid != self.reader.base.oid || spelling.is_empty()) {
            return None;
        }
        Memory::new().within(|| self.find_written(Type::plain(pg_sys::TEXTOID).parse(spelling)).ok()?)
    }

    #[cold]
    fn unknown(&self, argument: &str, value: Value, options: &GraphOptions) -> Failure {
        let hash = read_only(|| self.reader.convert(value)).ok().flatten().map(Id::hash);
        let is_dropped = self
            .spellings
            .dropped
            .as_ref()
            .zip(hash)
            .is_some_and(|(dropped, hash)| dropped.contains(&hash));
        let (cause, remedy) = match is_dropped {
            true => (
                "lies outside the largest component",
                "To keep it, leave the option largest_component out.",
            ),
            false => (
                "is not in the graph",
                "If it is an isolated node, list it with nodes => '...'.",
            ),
        };
        Failure::invalid(
            format!("{argument} holds the id {}, which {cause}", quoted(&value.display())),
            format!(
                "To leave such ids out, pass {}. {remedy}",
                options.passing("unknown_ids", "skip")
            ),
        )
    }

    fn find_written(&self, value: Value) -> Result<Option<u32>> {
        match value.content() {
            Content::Text(written) if self.trims && self.reader.base.is_string() => {
                self.find(self.reader.base.parse(text::charset().trim(written)))
            }
            _ => self.find(value),
        }
    }

    fn search(&self, wanted: Value) -> Option<u32> {
        let comparer = self.comparer();
        let mut range = 0..self.len();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            // SAFETY: both are of the ids' type, and alive.
            match unsafe { comparer.compare(self.value(middle).bits(), wanted.bits()) } {
                std::cmp::Ordering::Less => range.start = middle + 1,
                std::cmp::Ordering::Equal => return Some(middle as u32),
                std::cmp::Ordering::Greater => range.end = middle,
            }
        }
        None
    }

    /// Of several spellings of one value, the one whose bytes sort first names the node.
    fn merge_equal(&mut self, workers: &Workers, rows: &mut Rows) -> Result<()> {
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
        let labels = &mut self.spellings.labels;
        workers.run(|| {
            rows.renumber(control, &numbers)
                .and_then(|()| labels.select(control, &spellings))
        })
    }

    fn comparer(&self) -> Comparer {
        Comparer::new(self.reader.base).expect("the id type was checked before the scan")
    }

    /// In the current memory context.
    fn value(&self, node: usize) -> Value<'_> {
        match self.spellings.labels.get(node) {
            // SAFETY: these bytes are the image of such a value; a text's or a uuid's is its content.
            Id::Bytes(image) => unsafe { self.reader.base.restore(image) },
            Id::Integer(_) => unreachable!("numbers have no image"),
        }
    }
}
