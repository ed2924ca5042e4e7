//! Finds the rows that are the header of a file.
//!
//! Such a row has *headings* in place of its ids, and words in place of its numbers. A heading occurs in no other row. It is
//! the name of a column, or else one of the very few words among numbers or uuids.

use std::collections::{BTreeMap, BTreeSet};

use closeness_engine::base::ABSENT;
use closeness_engine::load::Survey;

use super::columns::bare;
use super::id_kind::NoId;
use super::id_space::IdSpace;
use super::numbers;
use super::table::{Field, MOST_MISFITS, Misfit, Reader, Role, Table};
use crate::postgres::boundary::interruptible;
use crate::postgres::{Result, text};

/// A header may have these, even where the table's columns are called otherwise.
const USUAL_NAMES: [&str; 8] = ["source", "target", "src", "dst", "from", "to", "id", "node"];

/// Each cell of a header scores. It takes the name of a column or two words, since a single word may be a real id.
const SCORE_OF_WORD: usize = 1;
const SCORE_OF_NAME: usize = 2;
const SCORE_OF_HEADER: usize = 2;

pub struct Headers<'a> {
    space: &'a IdSpace,
    /// These are the names that a heading may be.
    pub names: Vec<Vec<u8>>,
    /// So many columns share the ids, and no header has more words.
    columns: usize,
    /// These are the text ids that may be headings, with their scores.
    suspects: BTreeMap<u32, usize>,
    /// Whether the words in columns of integers or uuids are few enough to be headings.
    suspects_misfits: bool,
}

fn score(traits: u16) -> usize {
    if traits & Survey::HEADING != 0 {
        SCORE_OF_NAME
    } else {
        SCORE_OF_WORD
    }
}

impl<'a> Headers<'a> {
    /// `fields` are the columns that hold the ids of this space.
    pub fn new(space: &'a IdSpace, fields: &[&Field]) -> Self {
        let own_names = fields.iter().map(|field| text::to_bytes(&bare(&field.name)));
        let misfits: Vec<_> = fields
            .iter()
            .flat_map(|field| &field.misfits)
            .map(|misfit| &misfit.text)
            .collect();
        let are_few =
            misfits.len() < MOST_MISFITS && misfits.into_iter().collect::<BTreeSet<_>>().len() <= fields.len();
        Headers {
            space,
            names: own_names.chain(USUAL_NAMES.map(Into::into)).collect(),
            columns: fields.len(),
            suspects: BTreeMap::new(),
            suspects_misfits: are_few && space.clean_ids != Some(false),
        }
    }

    /// Notes the text ids that may be headings, unless they are known to be real.
    pub fn suspect(&mut self, survey: &Survey, is_real: impl Fn(u32) -> bool) {
        let is_word = |&id: &u32| {
            survey.traits[id as usize] & (Survey::NUMBER_OR_UUID | Survey::NO_VALUE | Survey::PLACEHOLDER) == 0
        };
        let words: Vec<_> = (0..survey.traits.len() as u32)
            .filter(is_word)
            .take(self.columns + 1)
            .collect();
        let are_few = words.len() <= self.columns && words.len() <= survey.count(Survey::NUMBER_OR_UUID);
        let suspects = survey
            .with(Survey::HEADING)
            .chain(words.into_iter().filter(|_| are_few));
        self.suspects = suspects
            .filter(|&id| !is_real(id))
            .map(|id| (id, score(survey.traits[id as usize])))
            .collect();
    }

    /// Empties the headers, and refuses any other row that has a misfit among its ids.
    pub fn clear(&mut self, tables: &mut [&mut Table]) -> Result<()> {
        let cells: Vec<_> = tables.iter().map(|table| self.cells_of_suspects(table)).collect();
        for (table, cells) in tables.iter().zip(&cells) {
            let elsewhere: Vec<_> = cells.iter().filter(|&&(row, _)| !self.is_header(table, row)).collect();
            elsewhere.into_iter().for_each(|(_, id)| _ = self.suspects.remove(id));
        }
        for (table, cells) in tables.iter_mut().zip(cells) {
            let misfits: Vec<_> = self.fields(table).flat_map(|field| &field.misfits).collect();
            let is_cleared = |row: usize| table.has_cleared_rows && table.is_empty_row(row, false);
            let is_at_fault = |misfit: &&&Misfit| !self.is_header(table, misfit.row) && !is_cleared(misfit.row);
            if let Some(misfit) = misfits.iter().filter(is_at_fault).min_by_key(|misfit| misfit.row) {
                return Err(table.blame(misfit.cause.failure(&text::from_server(&misfit.text)), misfit.row, &[]));
            }
            let rows = cells
                .into_iter()
                .map(|(row, _)| row)
                .chain(misfits.iter().map(|misfit| misfit.row));
            let headers: Vec<_> = rows.filter(|&row| self.is_header(table, row)).collect();
            headers.into_iter().for_each(|row| table.clear_row(row));
        }
        Ok(())
    }

    fn fields<'b>(&self, table: &'b Table) -> impl Iterator<Item = &'b Field> {
        table.fields.iter().filter(|field| field.is_in(self.space))
    }

    /// The row and the id of each. An id in very many rows is no heading, so it is dropped rather than listed.
    fn cells_of_suspects(&mut self, table: &Table) -> Vec<(usize, u32)> {
        let (mut cells, mut counts) = (Vec::new(), BTreeMap::<u32, usize>::new());
        for field in self.fields(table).collect::<Vec<_>>() {
            for row in interruptible(if self.suspects.is_empty() { 0 } else { table.len }) {
                let id = field.ids[row];
                if self.suspects.contains_key(&id) {
                    cells.push((row, id));
                    if *counts.entry(id).and_modify(|count| *count += 1).or_default() >= MOST_MISFITS {
                        self.suspects.remove(&id);
                    }
                }
            }
        }
        cells
    }

    fn is_header(&self, table: &Table, row: usize) -> bool {
        let score_of_cell = |field: &Field| match field.reader {
            _ if matches!(field.role, Role::Witness(_)) => Some(0),
            Reader::Numbers(_) => numbers::is(field.numbers[row], numbers::WORD).then_some(SCORE_OF_WORD),
            _ if !field.is_in(self.space) => Some(0),
            _ if field.ids[row] != ABSENT => self.suspects.get(&field.ids[row]).copied(),
            _ => {
                let misfit = field
                    .misfit(row)
                    .filter(|misfit| misfit.cause == NoId::Word && self.suspects_misfits)?;
                Some(score(Survey::traits_of(&misfit.text, self.space.charset, &self.names)))
            }
        };
        table.fields.iter().map(score_of_cell).sum::<Option<usize>>() >= Some(SCORE_OF_HEADER)
    }
}
