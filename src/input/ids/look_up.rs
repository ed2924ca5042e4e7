//! Finds the ids that users name, in any spelling that reading would have merged.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::load::{Aliases, Id};
use pgrx::pg_sys;

use crate::input::hints::option;
use crate::input::id_kind::{IdKind, NoId};
use crate::input::request::Request;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::call::Array;
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::scoped::read_only;
use crate::postgres::types::Type;
use crate::postgres::values::{Content, Value};
use crate::postgres::{Failure, Result, text};
use crate::session::Workers;

use super::Ids;

impl Ids {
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
        others.keep(workers, &new)?;
        let ranks = match self.kind {
            IdKind::Compared => Buffer::from_fn(control, new.len(), |at| {
                let place = Memory::new().within(|| self.search(others.value(at)));
                place.unwrap_or_else(|lower| lower) as u32
            })?,
            _ => {
                let (labels, new) = (&self.labels, &others.labels);
                workers.run_passes(|| labels.ranks(control, new))?
            }
        };
        self.further = Some(others.into());
        Ok([numbers, ranks])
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
        let are_alike = self.kind == others.kind && self.kind != IdKind::Compared;
        let finder = self.finder.as_ref().filter(|_| are_alike);
        let equal = finder
            .map(|finder| finder.find_each(workers.control(), &self.labels, &others.labels))
            .transpose()?;
        let same_bytes = move |other: usize| {
            let found = match equal.as_ref().and_then(|equal| equal.get(other)) {
                Some(&found) => Some(found).filter(|&found| found != ABSENT),
                None => self.labels.find(others.label(other)),
            };
            found.or_else(|| Some(self.labels.len() as u32 + self.further.as_ref()?.labels.find(others.label(other))?))
        };
        Ok(move |other: usize| {
            check_for_interrupts();
            match are_alike.then(|| same_bytes(other)) {
                // Only text has other spellings.
                Some(found) if found.is_some() || self.kind != IdKind::Text => Ok(found),
                _ => self.find_as_written(workers, others, other),
            }
        })
    }

    fn find_as_written(&self, workers: &Workers, others: &Ids, other: usize) -> Result<Option<u32>> {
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

    pub(super) fn aliases(&self, workers: &Workers) -> Result<Option<&Aliases>> {
        if self.kind == IdKind::Text && self.clean_ids != Some(false) && self.aliases.get().is_none() {
            let control = workers.control();
            let labels = &self.labels;
            let charset = self.charset;
            let ignores_case = self.clean_ids == Some(true);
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
