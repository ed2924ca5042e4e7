//! Text ids as imports leave them: cleans what `clean_ids` allows, and points out the rest.

use closeness_engine::load::{Difference, Id, Labels, Rows, Survey};
use pgrx::pg_sys;

use super::columns::bare;
use super::ends::SIDES;
use super::reading::Reading;
use super::{GraphOptions, IdKind};
use crate::postgres::boundary::notice;
use crate::postgres::failure::spelt_out;
use crate::postgres::values::Type;
use crate::postgres::{Result, text};
use crate::session::Workers;

const IN_A_VIEW: &str = "in a view or in query";

/// Returns the ids' type and labels, and how many of the `listed` rows of `nodes` are left at least.
pub fn handle(
    workers: &Workers,
    reading: &Reading,
    mut labels: Labels,
    rows: &mut Rows,
    mut listed: usize,
) -> Result<(Type, Labels, usize)> {
    let id_type = reading.id_type;
    let clean_ids = reading.input.options.clean_ids;
    if !id_type.is_string() || labels.is_empty() || clean_ids == Some(false) {
        return Ok((id_type, labels, listed));
    }
    let control = workers.control();
    let charset = text::charset();
    let cleans = clean_ids == Some(true);
    let columns = reading
        .edges
        .columns
        .ends
        .columns
        .into_iter()
        .chain(reading.nodes.iter().map(|(nodes, _)| nodes.id()));
    let mut names: Vec<_> = columns.map(|column| text::to_bytes(&bare(&column.name))).collect();
    names.extend(
        SIDES
            .iter()
            .flat_map(|side| &side[..3])
            .chain(&["dst", "to"])
            .map(|name| name.as_bytes().to_vec()),
    );
    let survey = |labels: &Labels| workers.run(|| Survey::new(control, labels, charset, &names));

    let mut found = survey(&labels)?;
    if let Some(example) = found.missing(cleans) {
        let example = show(&labels, example);
        let before = rows.listed().len();
        let cut = workers.run(|| found.drop_missing(control, &mut labels, rows, cleans))?;
        listed = listed.saturating_sub(before - rows.listed().len());
        let message = format!("the id {example} is taken as missing, like NULL, so {cut} of the edge rows lost an end");
        notice(
            message,
            &format!(
                "To keep it as a node, pass {}.",
                reading.input.options.passing("clean_ids", false)
            ),
        );
    }
    if cleans && workers.run(|| found.merge(control, &mut labels, rows))? {
        if matches!(labels, Labels::Integers(_)) {
            return Ok((Type::plain(pg_sys::INT8OID), labels, listed));
        }
        found = survey(&labels)?;
    }
    // Other kinds of text have their own idea of what is equal.
    let twins = IdKind::of(id_type) == IdKind::Text;
    let header = &*rows;
    let (twins, header) = workers.run(|| {
        Ok((
            if twins {
                found.twins(control, &labels)?
            } else {
                Vec::new()
            },
            found.header(control, header)?,
        ))
    })?;
    report(&reading.input.options, &found, &labels, &twins, header);
    Ok((id_type, labels, listed))
}

fn report(
    options: &GraphOptions,
    found: &Survey,
    labels: &Labels,
    twins: &[(Difference, [u32; 2])],
    header: Option<[u32; 2]>,
) {
    let clean = options.passing("clean_ids", true);
    let keep = "Set to false, that option silences this.";
    if let Some([a, b]) = header.map(|pair| pair.map(|node| show(labels, node))) {
        let message = match a == b {
            true => format!("the id {a} looks like the header of a file, and counts as a node"),
            false => format!("the row with {a} and {b} looks like the header of a file, and counts as an edge"),
        };
        notice(message, "Delete that row, or import the file again with HEADER.");
    }
    if let Some(node) = found.placeholder() {
        let message = format!(
            "the id {} counts as a node, though it may stand for a missing one",
            show(labels, node)
        );
        notice(message, &format!("To take it as missing, pass {clean}. {keep}"));
    }
    for &(difference, [a, b]) in twins {
        let (by, remedy) = match (difference, found.word()) {
            (Difference::Padding, _) => ("outer blanks or invisible marks", format!("pass {clean}")),
            (Difference::Notation, None) => ("how the number is written", format!("pass {clean}")),
            (Difference::Notation, Some(word)) => (
                "how the number is written",
                format!(
                    "remove the ids that are no numbers, such as {}, and pass {clean}",
                    show(labels, word)
                ),
            ),
            (Difference::InnerBlanks, _) => (
                "inner blanks or invisible marks",
                format!(
                    r"apply regexp_replace(regexp_replace(id, '[\u00AD\u200B-\u200F\u202A-\u202E\u2060\uFEFF]', '', 'g'), '[\s\u00A0\u2000-\u200A\u202F\u3000]+', ' ', 'g') {IN_A_VIEW}"
                ),
            ),
            (Difference::Accents, _) => ("how accents are encoded", format!("apply normalize(id) {IN_A_VIEW}")),
            (Difference::Case, _) => ("letter case", format!("apply lower(id) {IN_A_VIEW}")),
        };
        let message = format!(
            "the ids {} and {} differ only by {by}, and count as two nodes",
            show(labels, a),
            show(labels, b)
        );
        notice(
            message,
            &format!("If they are one node, {remedy}. If not, clean_ids set to false silences this."),
        );
    }
}

fn show(labels: &Labels, node: u32) -> String {
    match labels.get(node as usize) {
        Id::Bytes(bytes) => spelt_out(&text::from_server(bytes)),
        Id::Integer(id) => id.to_string(),
    }
}
