//! Checks what a call makes of a small table, in several orders of its rows, and pastes the hints of its refusal.

use std::collections::BTreeMap;

use super::{Db, assert_close};

const ORDERS: usize = 4;

/// Makes the table `e` anew.
pub fn table(db: &mut Db, columns: &str, rows: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS e CASCADE; CREATE TABLE e ({columns}) AS VALUES {rows}"
    ));
}

pub struct Case<'a> {
    db: &'a mut Db,
    /// It has `{}` in place of the arguments.
    query: String,
    arguments: Arguments,
}

type Arguments = BTreeMap<String, String>;

/// Reads `name => value, name => value` up to the first thing that is neither.
fn parse(mut text: &str) -> Arguments {
    let mut arguments = Arguments::new();
    while let Some((name, rest)) = text.split_once(" => ").filter(|(name, _)| !name.contains(' ')) {
        let mut is_quoted = false;
        let is_end = |&(at, character): &(usize, char)| {
            is_quoted ^= character == '\'';
            !is_quoted && (character == ',' || rest[at..].starts_with(". ") || &rest[at..] == ".")
        };
        let (value, rest) = rest.split_at(rest.char_indices().find(is_end).map_or(rest.len(), |(at, _)| at));
        arguments.insert(name.into(), value.into());
        text = rest.strip_prefix(", ").unwrap_or_default();
    }
    arguments
}

impl<'a> Case<'a> {
    /// The closeness of the nodes of `e`.
    pub fn new(db: &'a mut Db, arguments: &str) -> Self {
        Case::of(db, "SELECT closeness FROM closeness({})", arguments)
    }

    /// The edges are `e`, unless the arguments name another input.
    pub fn of(db: &'a mut Db, query: &str, arguments: &str) -> Self {
        let mut arguments = parse(arguments);
        if !["query", "lines", "points"]
            .iter()
            .any(|input| arguments.contains_key(*input))
        {
            arguments.entry("edges".into()).or_insert("'e'".into());
        }
        Case {
            db,
            query: query.into(),
            arguments,
        }
    }

    /// It gives these values, and no message.
    #[track_caller]
    pub fn gives(self, expected: &[f64]) {
        assert_eq!(self.gives_and_says(expected), "");
    }

    /// It gives these values. Returns the notices.
    #[track_caller]
    pub fn gives_and_says(mut self, expected: &[f64]) -> String {
        for order in 0..ORDERS {
            self.shuffle(order);
            let sql = self.sql(&self.arguments);
            println!("{sql}");
            assert_close(&self.db.floats(&sql), expected);
        }
        self.db.notices().concat()
    }

    /// The server refuses it with these words. Each piece of advice in the hint, pasted as it is, gives its values.
    #[track_caller]
    pub fn refuses(mut self, code: &str, words: &[&str], readings: &[&[f64]]) {
        for order in 0..ORDERS {
            self.shuffle(order);
            let hint = self.db.fails(&self.sql(&self.arguments), code, words).hint.unwrap();
            let advice: Vec<_> = hint.split(", pass ").skip(1).map(parse).collect();
            assert_eq!(advice.len(), readings.len(), "{hint}");
            for (changes, expected) in advice.into_iter().zip(readings) {
                let mut arguments = self.arguments.clone();
                arguments
                    .retain(|name, _| !(changes.contains_key("query") && ["edges", "lines"].contains(&name.as_str())));
                arguments.extend(changes);
                let sql = self.sql(&arguments);
                println!("{sql}");
                assert_close(&self.db.floats(&sql), expected);
            }
        }
    }

    fn sql(&self, arguments: &Arguments) -> String {
        let list: Vec<_> = arguments
            .iter()
            .map(|(name, value)| format!("{name} => {value}"))
            .collect();
        self.query.replace("{}", &list.join(", "))
    }

    /// The tables `e` and `n` get another order, except in the first round.
    fn shuffle(&mut self, order: usize) {
        let tables = self
            .db
            .rows("SELECT relname FROM pg_class WHERE relname IN ('e', 'n') AND relkind = 'r'");
        for table in tables.into_iter().filter(|_| order > 0) {
            self.db.run(&format!(
                "SELECT setseed(0.{order}); CREATE TEMP TABLE shuffled AS SELECT * FROM {table} ORDER BY random();
                 TRUNCATE {table}; INSERT INTO {table} TABLE shuffled; DROP TABLE shuffled"
            ));
        }
        self.db.notices();
    }
}
