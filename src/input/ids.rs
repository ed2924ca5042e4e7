//! A column's distinct ids, in ascending order: for result rows, for messages, and to look them up.

use std::cell::OnceCell;

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::load::spelling::Charset;
use closeness_engine::load::{Aliases, Columns, Id, Labels, renumber};
use pgrx::pg_sys;

use super::hints::option;
use super::id_kind::{IdKind, NoId};
use super::request::Request;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::call::Array;
use crate::postgres::comparer::Comparer;
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::rows::Cell;
use crate::postgres::scoped::read_only;
use crate::postgres::types::Type;
use crate::postgres::values::{Content, Value};
use crate::postgres::{Failure, Result, text};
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
        let dropped = workers.run(|| {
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

    /// Takes on those of the `others` that are new, which must be of its own kind. It returns the number of each of the others,
    /// and for each new one how many old ones are lower.
    pub fn extend(&mut self, workers: &Workers, mut others: Ids) -> Result<[Buffer<u32>; 2]> {
        let (control, mut numbers) = (workers.control(), self.find_each(workers, &others)?);
        let new = Buffer::collect(
            control,
            (0..others.len() as u32).filter(|&other| numbers[other as usize] == ABSENT),
        )?;
        (self.len() as u32..)
            .zip(&*new)
            .for_each(|(number, &other)| numbers[other as usize] = number);
        let ranks = Buffer::from_fn(control, new.len(), |at| {
            let place = match self.kind {
                IdKind::Compared => Memory::new().within(|| self.search(others.value(new[at] as usize))),
                _ => self.labels.search(others.label(new[at] as usize)),
            };
            place.unwrap_or_else(|lower| lower) as u32
        })?;
        others.keep(workers, &new)?;
        self.further = Some(others.into());
        Ok([numbers, ranks])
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

    /// The id that equals the value as it is stored. A value of another type stands for the id with the same text.
    pub fn find(&self, value: Value) -> Result<Option<u32>> {
        let content = match self.kind {
            IdKind::Compared => return Ok(self.search(value.converted(&self.base)).ok().map(|node| node as u32)),
            IdKind::Text => Content::Text(value.as_text()),
            IdKind::Integer | IdKind::Uuid => value.content(),
        };
        match self.kind.id(content, self.charset, &mut uuid::Bytes::default()) {
            Ok(id) => Ok(id.and_then(|id| self.labels.find(id))),
            Err(NoId::Word) => Ok(None),
            Err(cause) => Err(cause.failure(&value.display())),
        }
    }

    /// [`Ids::find`] for an id that a user has written, perhaps in another spelling.
    fn find_written(&self, workers: &Workers, value: Value) -> Result<Option<u32>> {
        if let Some(at) = self
            .further
            .as_ref()
            .map(|further| further.find_written(workers, value))
            .transpose()?
            .flatten()
        {
            return Ok(Some(self.labels.len() as u32 + at));
        }
        match self.find(value)? {
            None if self.clean_ids == Some(false) || !self.base.is_string() => Ok(None),
            None => Ok(match self.aliases(workers)? {
                Some(aliases) => aliases.find(&self.labels, value.as_text(), self.charset),
                None => self
                    .search(self.base.parse(self.charset.trim(value.as_text())))
                    .ok()
                    .map(|node| node as u32),
            }),
            found => Ok(found),
        }
    }

    /// Gives a function that tells the id for which one of the `others` stands.
    pub fn finding<'a>(
        &'a self,
        workers: &'a Workers,
        others: &'a Ids,
    ) -> Result<impl Fn(usize) -> Result<Option<u32>> + 'a> {
        let finder = self
            .finder
            .as_ref()
            .filter(|_| self.kind == others.kind && self.kind != IdKind::Compared);
        let equal = finder
            .map(|finder| finder.find_each(workers.control(), &self.labels, &others.labels))
            .transpose()?;
        Ok(
            move |other: usize| match equal.as_ref().and_then(|equal| equal.get(other)) {
                Some(&found) if found != ABSENT => Ok(Some(found)),
                _ => self.find_other(workers, others, other),
            },
        )
    }

    fn find_other(&self, workers: &Workers, others: &Ids, other: usize) -> Result<Option<u32>> {
        check_for_interrupts();
        if self.kind == others.kind && self.kind != IdKind::Compared {
            let in_further =
                || Some(self.labels.len() as u32 + self.further.as_ref()?.labels.find(others.label(other))?);
            let found = self.labels.find(others.label(other)).or_else(in_further);
            if found.is_some() || self.kind != IdKind::Text {
                return Ok(found);
            }
        }
        let of = if others.kind == IdKind::Compared {
            others.base
        } else {
            Type::plain(pg_sys::TEXTOID)
        };
        Memory::new().within(|| {
            let value = if others.kind == IdKind::Compared {
                others.value(other)
            } else {
                others.with_text(other, |text| of.parse(text))
            };
            read_only(|| self.find_written(workers, value))
        })
    }

    /// For each of the `others`, the id that equals it, or [`ABSENT`]. They may be ids of anything, so none is an error.
    pub fn find_each(&self, workers: &Workers, others: &Ids) -> Result<Buffer<u32>> {
        // Only a type's own output is sure to be valid input for it.
        let may_parse = self.kind != IdKind::Compared || others.base.oid == self.base.oid || self.base.is_string();
        let mut found = Buffer::filled(workers.control(), others.len(), ABSENT)?;
        let find = self.finding(workers, others)?;
        for other in (0..others.len()).filter(|_| may_parse) {
            found[other] = or_unknown(find(other), true)?.unwrap_or(ABSENT);
        }
        Ok(found)
    }

    /// The node that an argument names. It is `None` for an unknown one that the options say to skip.
    pub fn find_given(
        &self,
        workers: &Workers,
        argument: &str,
        value: Value,
        request: &Request,
    ) -> Result<Option<u32>> {
        let skips = request.options.skips_unknown_ids();
        match or_unknown(read_only(|| self.find_written(workers, value)), skips)? {
            None if !skips => Err(self.unknown(argument, value.as_text(), request)),
            found => Ok(found),
        }
    }

    /// The distinct nodes that an argument lists, ascending.
    pub fn find_all(
        &self,
        workers: &Workers,
        argument: &str,
        wanted: &Array,
        request: &Request,
    ) -> Result<Buffer<u32>> {
        let mut nodes = Buffer::new(workers.control());
        let mut scratch = Memory::new();
        for element in wanted.elements() {
            check_for_interrupts();
            let value = element.ok_or_else(|| {
                Failure::missing(
                    format!("{argument} holds a NULL"),
                    "Remove it with array_remove(..., NULL).",
                )
            })?;
            nodes.extend(
                scratch
                    .within(|| self.find_given(workers, argument, value, request))?
                    .into_iter(),
            )?;
            scratch.reset();
        }
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }

    /// The error for an argument that lists a node with this text, which the graph lacks.
    #[cold]
    pub fn unknown(&self, argument: &str, id: &[u8], request: &Request) -> Failure {
        let hash = self
            .kind
            .id(Content::Text(id), self.charset, &mut uuid::Bytes::default())
            .ok()
            .flatten()
            .map(Id::hash);
        let (cause, remedy) = match self
            .dropped
            .as_ref()
            .zip(hash)
            .is_some_and(|(dropped, hash)| dropped.contains(&hash))
        {
            true => (
                "lies outside the largest component",
                "To keep it, leave the option largest_component out.",
            ),
            false => ("is not in the graph", "If it is an isolated node, list it in nodes."),
        };
        Failure::invalid(
            format!(
                "{argument} holds the id {}, which {cause}",
                quoted(&text::from_server(id))
            ),
            format!(
                "{remedy} To leave such ids out, {}",
                request.hints.to_do(&[option("unknown_ids", "skip")])
            ),
        )
    }

    fn aliases(&self, workers: &Workers) -> Result<Option<&Aliases>> {
        if self.kind == IdKind::Text && self.clean_ids != Some(false) && self.aliases.get().is_none() {
            let (control, labels, charset, ignores_case) = (
                workers.control(),
                &self.labels,
                self.charset,
                self.clean_ids == Some(true),
            );
            let aliases = workers.run(|| Aliases::new(control, labels, charset, ignores_case))?;
            self.aliases.get_or_init(|| aliases);
        }
        Ok(self.aliases.get())
    }

    /// If the id is not there, this tells how many are lower.
    fn search(&self, wanted: Value) -> std::result::Result<usize, usize> {
        let comparer = self.comparer();
        let mut range = 0..self.labels.len();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            // SAFETY: both are of the ids' type, and alive.
            match unsafe { comparer.compare(self.value(middle).bits(), wanted.bits()) } {
                std::cmp::Ordering::Less => range.start = middle + 1,
                std::cmp::Ordering::Equal => return Ok(middle),
                std::cmp::Ordering::Greater => range.end = middle,
            }
        }
        Err(range.start)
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

/// Where unknown ids are `allowed`, a value that cannot be an id of this kind is just one more of them.
pub fn or_unknown(found: Result<Option<u32>>, allowed: bool) -> Result<Option<u32>> {
    found.or_else(|failure| {
        if allowed && failure.is_about_data() {
            Ok(None)
        } else {
            Err(failure)
        }
    })
}
