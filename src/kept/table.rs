//! The table of a kept graph: its columns, and which of its versions a snapshot sees.

use closeness_engine::Control;
use pgrx::pg_sys::{self, Oid};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::files::Version;
use super::format::{self, FORMAT, Header, Part, Pieces};
use crate::json;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::catalog::{Column, Relation, current_database};
use crate::postgres::labels::enum_labels;
use crate::postgres::scan::Query;
use crate::postgres::types::Type;
use crate::postgres::values::Row;
use crate::postgres::{Code, Failure, Result};

/// The columns that hold the pieces.
pub const COLUMNS: [(&str, Oid); 4] = [
    ("graph_part", pg_sys::TEXTOID),
    ("graph_piece", pg_sys::INT8OID),
    ("graph_checksum", pg_sys::INT8OID),
    ("graph_data", pg_sys::BYTEAOID),
];
/// These are always NULL. They have the types of the nodes' and the edges' ids, which so follow renames and dumps.
pub const TYPE_COLUMNS: [&str; 2] = ["graph_node", "graph_edge"];
/// This text must change with anything that an image holds, since a library can be replaced under a running server.
const IMAGE_LAYOUT: &str = concat!(env!("CARGO_PKG_VERSION"), ", layout 5");

pub struct KeptTable {
    pub relation: Relation,
    pub id_type: Type,
    pub edge_id_type: Type,
    /// The table stores ids as text, and an image as values. This is what leads from one to the other.
    labels: Option<Vec<(u32, Vec<u8>)>>,
    /// The query gives [`COLUMNS`], and then where each row lies and who wrote it.
    query: Query,
}

/// One row. Its bytes are only fetched when they are asked for.
pub struct StoredPiece<'a> {
    pub part: usize,
    pub number: i64,
    pub checksum: i64,
    row: &'a Row<'a>,
}

impl StoredPiece<'_> {
    pub fn part_name(&self) -> &'static str {
        format::NAMES[self.part]
    }

    pub fn bytes(&self) -> &[u8] {
        self.row.get(3).map_or(&[], |data| data.image())
    }
}

/// The test goes by the columns, so that a replica or a copy without the definition is one too.
pub fn is_kept_graph(relation: &Relation) -> bool {
    let names = COLUMNS.map(|(name, _)| name).into_iter().chain(TYPE_COLUMNS);
    names.filter(|name| relation.column(name).is_some()).count() >= COLUMNS.len()
}

fn damaged(relation: &Relation, detail: impl Into<String>) -> Failure {
    let hint = "Write it again with closeness_refresh. If its columns were changed, drop it and create it anew.";
    Failure::new(
        Code::ERRCODE_DATA_CORRUPTED,
        format!("the kept graph {} is damaged", relation.name),
        hint,
    )
    .detail(detail)
}

impl KeptTable {
    pub fn new(relation: Relation) -> Result<Self> {
        let refuse = |what: &str, hint: &str| {
            Err(Failure::new(
                Code::ERRCODE_FEATURE_NOT_SUPPORTED,
                format!("{} {what}", relation.name),
                hint,
            ))
        };
        if !relation.is_table {
            return refuse(
                "has the columns of a kept graph, but is no plain table",
                "Pass the kept graph itself.",
            );
        }
        if relation.has_row_security {
            let hint = "A kept graph is read whole. Disable its row security, and keep a graph for each role that sees other edges.";
            return refuse("is a kept graph, and has row security", hint);
        }
        let column = |name: &str, of: Option<Oid>| {
            let found = relation
                .column(name)
                .filter(|column| of.is_none_or(|of| column.of.oid == of));
            found.ok_or_else(|| damaged(&relation, format!("Its column {name} is missing, or has another type.")))
        };
        let mut columns = COLUMNS
            .iter()
            .map(|&(name, of)| column(name, Some(of)))
            .collect::<Result<Vec<_>>>()?;
        let system = [("ctid", pg_sys::TIDOID), ("xmin", pg_sys::XIDOID)].map(|(name, of)| Column {
            name: name.into(),
            of: Type::plain(of),
            index: 0,
        });
        columns.extend(&system);
        let [id_type, edge_id_type] = [column(TYPE_COLUMNS[0], None)?.of, column(TYPE_COLUMNS[1], None)?.of];
        Ok(KeptTable {
            id_type,
            edge_id_type,
            labels: enum_labels(&[id_type.oid, edge_id_type.oid]),
            query: Query::of_relation(&relation, &columns, true)?,
            relation,
        })
    }

    /// Whether a [`Version`] tells all that the ids' values depend on, so that an image may hold them.
    pub fn has_stable_ids(&self) -> bool {
        self.labels.is_some()
    }

    pub fn damaged(&self, detail: impl Into<String>) -> Failure {
        damaged(&self.relation, detail)
    }

    /// Shows `take` each row that the active snapshot sees, or `None` for one that is no piece. It checks the privileges.
    pub fn scan(&self, mut take: impl FnMut(Option<StoredPiece>) -> Result<()>) -> Result<()> {
        self.query.each_row(|row: &Row| {
            check_for_interrupts();
            let piece = || {
                let part = format::part_named(row.get(0)?.image())?;
                Some(StoredPiece {
                    part,
                    number: row.get(1)?.integer()?,
                    checksum: row.get(2)?.integer()?,
                    row,
                })
            };
            take(piece())
        })
    }

    fn scan_pieces(&self, mut take: impl FnMut(StoredPiece) -> Result<()>) -> Result<()> {
        self.scan(|piece| take(piece.ok_or_else(|| self.damaged("It has a row that is no part of a graph."))?))
    }

    /// This reads no piece but the header. Every write to a row moves it and gives it another writer, so those tell
    /// whether these are the very rows that were checked when an image was made.
    pub fn version(&self) -> Result<(Version, Header)> {
        let types = [self.id_type, self.edge_id_type].map(|of| [of.oid, of.collation].map(Oid::to_u32));
        // An image holds ids as their type stores them. A type can be altered only while no column has it. Restoring
        // the column changes its attribute number or the table's file, so both go into the hash.
        let places = TYPE_COLUMNS.map(|name| self.relation.column(name).map(|column| column.index));
        let file = self.relation.file.to_u32();
        let mut hash = xxh3_128(format!("{IMAGE_LAYOUT} {types:?} {places:?} {file} {:?}", self.labels).as_bytes());
        let mut found = None;
        self.scan_pieces(|piece| {
            let writer = piece.row.get(5).map_or(0, |xmin| xmin.bits() as u32);
            let mut hasher = Xxh3::new();
            hasher.update(piece.row.get(4).map_or(&[], |place| place.image()));
            hasher.update(bytemuck::cast_slice(&[
                piece.part as i64,
                piece.number,
                piece.checksum,
                writer.into(),
            ]));
            hash = hash.wrapping_add(hasher.digest128());
            if piece.part == Part::Header as usize && found.replace((writer, self.header(&piece)?)).is_some() {
                return Err(self.damaged("It has two headers."));
            }
            Ok(())
        })?;
        let (writer, header) = found
            .ok_or_else(|| self.damaged("It has no header. It may have been emptied, or restored without its rows."))?;
        Ok((
            Version {
                database: current_database(),
                table: self.relation.oid,
                writer,
                hash,
            },
            header,
        ))
    }

    fn header(&self, piece: &StoredPiece) -> Result<Header> {
        let unreadable = |error: serde_json::Error| self.damaged(format!("Its header cannot be read: {error}."));
        let json: serde_json::Value = json::parse(self.checked(piece)?).map_err(unreadable)?;
        if json["format"].as_u64().is_some_and(|format| format > FORMAT.into()) {
            let message = format!("the kept graph {} was written by a later release", self.relation.name);
            let hint = "Install that release here, or write the graph again with closeness_refresh.";
            return Err(Failure::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message, hint));
        }
        serde_json::from_value(json).map_err(unreadable)
    }

    fn checked<'a>(&self, piece: &'a StoredPiece) -> Result<&'a [u8]> {
        let bytes = piece.bytes();
        if format::checksum(bytes) == piece.checksum {
            Ok(bytes)
        } else {
            Err(self.damaged("A piece does not match its checksum."))
        }
    }

    pub fn pieces(&self, control: &Control, header: &Header) -> Result<Pieces> {
        let mut pieces = Pieces::new(control);
        self.scan_pieces(|piece| Ok(pieces.push(piece.part, piece.number, piece.checksum, self.checked(&piece)?)?))?;
        pieces.sort();
        if pieces.digest() != header.digest {
            return Err(self.damaged("Its pieces are not those that its header lists."));
        }
        Ok(pieces)
    }
}
