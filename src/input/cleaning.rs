//! Decides which spellings are one id and which are none, and refuses those that could be either.
//!
//! It looks at each distinct id once. Only a table with a dirty id costs a further pass over its rows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use closeness_engine::Buffer;
use closeness_engine::load::spelling::{has_leading_zero, integer};
use closeness_engine::load::{Dictionary, Id, Labels, Parts, Survey, Twin, renumber};
use pgrx::pg_sys;

use super::headers::Headers;
use super::hints::{Hints, option};
use super::id_kind::IdKind;
use super::id_space::IdSpace;
use super::ids::Ids;
use super::table::{Field, Reader, Role, Table, marks};
use crate::postgres::boundary::interruptible;
use crate::postgres::failure::spelt_out;
use crate::postgres::types::Type;
use crate::postgres::{Failure, Result, text};
use crate::session::Workers;

/// Digits and the letters of one case make this many characters. Ids that use more tell the cases apart.
const CHARACTERS_OF_ONE_CASE: usize = 36;

/// How far the spellings of the ids can be trusted.
#[derive(Clone, Copy)]
pub enum Trust<'a> {
    /// Anything may have been typed or imported.
    None,
    /// A foreign key says that each is the key of a row, so `NA` and ids that differ in case are meant.
    Keys,
    /// Each will be sought among these ids, which find it in any spelling that they would have merged.
    SoughtIn(&'a Ids),
}

/// Ids that may still hold twins in letter case.
pub struct Cleaned {
    ids: Ids,
    case_twins: Buffer<Twin>,
}

/// The columns of one id space, in any number of tables.
struct Cleaner<'a, 'b> {
    workers: &'a Workers,
    hints: &'a Hints,
    space: Arc<IdSpace>,
    tables: &'a mut [&'b mut Table],
    labels: Labels,
}

/// Numbers for good the ids of the first table's `role`, and those of all columns that share them. It clears header rows.
pub fn clean(
    workers: &Workers,
    hints: &Hints,
    tables: &mut [&mut Table],
    role: Role,
    trust: Trust,
) -> Result<Option<Cleaned>> {
    let Some(Reader::Ids(space)) = tables[0].field(role).map(|field| field.reader.clone()) else {
        return Ok(None);
    };
    let mut columns = columns_of(tables, &space);
    let labels = workers.run_passes(|| space.dictionary.finish(&mut columns))?;
    let mut cleaner = Cleaner {
        workers,
        hints,
        space: space.clone(),
        tables,
        labels,
    };
    let mut case_twins = Buffer::new(workers.control());
    let is_text = space.id_type.is_string() && space.clean_ids != Some(false) && !cleaner.labels.is_empty();
    let mut headers = Headers::new(&space, &cleaner.fields().collect::<Vec<_>>());
    let survey = is_text.then(|| cleaner.survey(&headers.names)).transpose()?;
    // A part or a category alone does not tell a header.
    if let Some(survey) = survey.as_ref().filter(|_| !matches!(role, Role::Part | Role::Category)) {
        headers.suspect(survey, |id| cleaner.is_known(id, trust));
    }
    headers.clear(cleaner.tables)?;
    let has_changed = cleaner.drop_unused()?;
    if let Some(survey) = survey {
        let survey = if has_changed { cleaner.survey(&[])? } else { survey };
        let survey = if cleaner.drop_missing(&survey, trust)? {
            cleaner.survey(&[])?
        } else {
            survey
        };
        if !matches!(trust, Trust::SoughtIn(_)) {
            case_twins = cleaner.merge_twins(&survey, trust)?;
        }
    }
    let Cleaner { labels, tables, .. } = cleaner;
    let became_integers = is_text && matches!(labels, Labels::Integers(_)) && !labels.is_empty();
    let id_type = if became_integers {
        Type::plain(pg_sys::INT8OID)
    } else {
        space.id_type
    };
    let ids = Ids::new(
        workers,
        id_type,
        space.clean_ids,
        labels,
        &mut columns_of(tables, &space),
    )?;
    Ok(Some(Cleaned { ids, case_twins }))
}

/// [`clean`] for a column that shares its ids with no other.
pub fn clean_alone(
    workers: &Workers,
    hints: &Hints,
    table: &mut Table,
    role: Role,
    trust: Trust,
) -> Result<Option<Ids>> {
    clean(workers, hints, &mut [table], role, trust)?
        .map(|cleaned| cleaned.checked(hints, None))
        .transpose()
}

fn columns_of<'a>(tables: &'a mut [&mut Table], space: &IdSpace) -> Vec<&'a mut [u32]> {
    let fields = tables.iter_mut().flat_map(|table| &mut table.fields);
    fields
        .filter(|field| field.is_in(space))
        .map(|field| &mut *field.ids)
        .collect()
}

impl Cleaned {
    pub fn ids(&self) -> &Ids {
        &self.ids
    }

    /// Refuses twins in letter case, unless they are in different parts.
    pub fn checked(self, hints: &Hints, parts: Option<&Parts>) -> Result<Ids> {
        let mut twins = self.case_twins;
        twins.sort_unstable_by_key(|twin| twin.id);
        let mut met = BTreeMap::new();
        let nodes = parts.map_or(self.ids.len(), |parts| parts.ids.len());
        for node in interruptible(if twins.is_empty() { 0 } else { nodes }) {
            let id = parts.map_or(node as u32, |parts| parts.ids[node]);
            let Ok(place) = twins.binary_search_by_key(&id, |twin| twin.id) else {
                continue;
            };
            let part = parts.map_or(0, |parts| parts.part_of(node));
            if let Some((_, other)) = met
                .insert(twins[place].family, (part, id))
                .filter(|&(other_part, _)| other_part == part)
            {
                return Err(twins_failure(hints, self.ids.labels(), [other, id], "letter case"));
            }
        }
        Ok(self.ids)
    }
}

impl Cleaner<'_, '_> {
    fn fields(&self) -> impl Iterator<Item = &Field> {
        self.tables
            .iter()
            .flat_map(|table| &table.fields)
            .filter(|field| field.is_in(&self.space))
    }

    fn survey(&self, headings: &[Vec<u8>]) -> Result<Survey> {
        let (control, labels, charset) = (self.workers.control(), &self.labels, self.space.charset);
        self.workers
            .run_passes(|| Survey::new(control, labels, charset, headings))
    }

    fn is_known(&self, id: u32, trust: Trust) -> bool {
        let Trust::SoughtIn(known) = trust else {
            return matches!(trust, Trust::Keys);
        };
        known.kind() == IdKind::Text && known.labels().find(self.labels.get(id as usize)).is_some()
    }

    /// This and the next method tell whether they have changed the ids.
    fn drop_unused(&mut self) -> Result<bool> {
        if !self.tables.iter().any(|table| table.has_cleared_rows) {
            return Ok(false);
        }
        let is_used = marks(
            self.workers.control(),
            self.labels.len(),
            self.fields().map(|field| &*field.ids),
        )?;
        self.respell(|labels, id| (is_used[id] == 1).then(|| labels.get(id)))
            .map(|_| true)
    }

    fn drop_missing(&mut self, survey: &Survey, trust: Trust) -> Result<bool> {
        let others = self.labels.len() - survey.count(Survey::NO_VALUE | Survey::PLACEHOLDER);
        let is_sure = self.space.clean_ids == Some(true) || survey.count(Survey::NUMBER_OR_UUID) == others;
        let mut missing: Vec<u32> = Vec::new();
        for id in survey.with(Survey::PLACEHOLDER).filter(|&id| !self.is_known(id, trust)) {
            if is_sure || matches!(trust, Trust::SoughtIn(_)) {
                missing.push(id);
            } else if !self.is_code(survey, id) {
                let message = format!("the id {} may stand for a missing one", show(&self.labels, id));
                return Err(Failure::invalid(
                    message,
                    either(self.hints, "To take it as missing", "To keep it"),
                ));
            }
        }
        if missing.is_empty() && survey.count(Survey::NO_VALUE) == 0 {
            return Ok(false);
        }
        let is_there =
            |id: usize| survey.traits[id] & Survey::NO_VALUE == 0 && missing.binary_search(&(id as u32)).is_err();
        self.respell(|labels, id| is_there(id).then(|| labels.get(id)))
            .map(|_| true)
    }

    /// Whether a placeholder fits in with the codes of countries, or with codes that run through all letters and digits.
    fn is_code(&self, survey: &Survey, id: u32) -> bool {
        let length = self.labels.text(id as usize).len();
        let alike = || {
            (0..self.labels.len())
                .filter(|&other| self.labels.text(other).len() == length)
                .count()
        };
        (survey.traits[id as usize] & Survey::TWO_CAPITALS != 0
            && 2 * survey.count(Survey::TWO_CAPITALS) > self.labels.len())
            || (self.are_codes(survey) && alike() > CHARACTERS_OF_ONE_CASE)
    }

    /// Whether the ids are in base 62 or the like, where letter case matters.
    fn are_codes(&self, survey: &Survey) -> bool {
        let texts = || (0..self.labels.len()).map(|id| self.labels.text(id));
        let last_characters = || texts().filter_map(<[u8]>::last).collect::<BTreeSet<_>>().len();
        10 * survey.count(Survey::ENDS_IN_CAPITAL) >= self.labels.len().max(30)
            || (texts().all(|text| text.len() <= 2) && last_characters() > CHARACTERS_OF_ONE_CASE)
    }

    /// Returns the twins in letter case that are left, by their new numbers.
    fn merge_twins(&mut self, survey: &Survey, trust: Trust) -> Result<Buffer<Twin>> {
        let (control, charset, labels) = (self.workers.control(), self.space.charset, &self.labels);
        let cleans = self.space.clean_ids == Some(true);
        // Other kinds of text have their own idea of letter case.
        let loosely = self.space.kind == IdKind::Text && (cleans || matches!(trust, Trust::None));
        let mut twins = self.workers.run_passes(|| survey.twins(control, labels, loosely))?;
        if twins.is_empty() && !cleans {
            return Ok(twins);
        }
        let mut becomes = Buffer::from_fn(control, labels.len(), |id| id as u32)?;
        twins
            .iter()
            .for_each(|twin| becomes[twin.id as usize] = if cleans { twin.family } else { twin.clean });
        let are_integers = cleans && survey.are_whole_numbers();
        let is_number = |twin: &Twin| survey.traits[twin.id as usize] & Survey::NUMBER != 0;
        if !cleans {
            self.refuse_lost_zeros(survey, &twins)?;
        }
        let are_codes = self.are_codes(survey);
        twins.retain(|twin| !cleans && !are_codes && twin.id == twin.clean && !is_number(twin));
        let numbers = self.respell(|labels, id| {
            let text = labels.text(becomes[id] as usize);
            let text = if cleans { charset.trim(text) } else { text };
            Some(
                integer(text)
                    .ok()
                    .filter(|_| are_integers)
                    .map_or(Id::Bytes(text), Id::Integer),
            )
        })?;
        twins.iter_mut().for_each(|twin| twin.id = numbers[twin.id as usize]);
        Ok(twins)
    }

    /// A spreadsheet drops the leading zeros of a whole column. Where one column has both spellings, they are two ids.
    fn refuse_lost_zeros(&self, survey: &Survey, twins: &[Twin]) -> Result<()> {
        let is_padded = |id: u32| {
            survey
                .traits
                .get(id as usize)
                .is_some_and(|traits| traits & Survey::LEADING_ZERO != 0)
        };
        let pair = |family: &[Twin]| {
            let padded = family.iter().find(|twin| is_padded(twin.id))?;
            Some([
                padded.id,
                family
                    .iter()
                    .find(|twin| !has_leading_zero(self.space.charset.trim(self.labels.text(twin.id as usize))))?
                    .id,
            ])
        };
        let pairs: Vec<_> = twins.chunk_by(|a, b| a.family == b.family).filter_map(pair).collect();
        let mut columns = Vec::new();
        for field in self.fields().filter(|_| !pairs.is_empty()) {
            let holds = marks(self.workers.control(), self.labels.len(), [&*field.ids])?;
            columns.push((
                survey.with(Survey::LEADING_ZERO).any(|id| holds[id as usize] == 1),
                holds,
            ));
        }
        let is_meant = pairs.iter().any(|pair| {
            columns
                .iter()
                .any(|(_, holds)| pair.iter().all(|&id| holds[id as usize] == 1))
        });
        let is_lost = |&&[_, short]: &&[u32; 2]| {
            columns
                .iter()
                .any(|(has_zeros, holds)| !has_zeros && holds[short as usize] == 1)
        };
        match pairs.iter().find(is_lost).filter(|_| !is_meant) {
            Some(&pair) => Err(twins_failure(
                self.hints,
                &self.labels,
                pair,
                "leading zeros, which one column lacks",
            )),
            None => Ok(()),
        }
    }

    /// Gives each id another spelling, or none. Returns the new number of each.
    fn respell(&mut self, spell: impl for<'c> Fn(&'c Labels, usize) -> Option<Id<'c>> + Sync) -> Result<Buffer<u32>> {
        let (control, labels) = (self.workers.control(), &self.labels);
        let mut columns = columns_of(self.tables, &self.space);
        let (numbers, labels) = self.workers.run_passes(|| {
            let (numbers, labels) = Dictionary::of(control, labels.len(), |id| spell(labels, id))?;
            renumber(control, &mut columns, &numbers).map(|()| (numbers, labels))
        })?;
        self.labels = labels;
        Ok(numbers)
    }
}

fn show(labels: &Labels, id: u32) -> String {
    spelt_out(&text::from_server(labels.text(id as usize)))
}

fn either(hints: &Hints, if_true: &str, if_false: &str) -> String {
    let [cleaning, keeping] = [true, false].map(|cleans| hints.to_do(&[option("clean_ids", cleans)]));
    format!("{if_true}, {cleaning} {if_false}, {keeping}")
}

fn twins_failure(hints: &Hints, labels: &Labels, twins: [u32; 2], difference: &str) -> Failure {
    let [first, second] = twins.map(|id| show(labels, id));
    Failure::invalid(
        format!("the ids {first} and {second} differ only in {difference}"),
        either(hints, "If they are one", "If they are two"),
    )
}
