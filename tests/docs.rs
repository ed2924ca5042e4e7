//! The manual's SQL runs, and prints what the manual says.
//!
//! A page's `sql` blocks run in order, in one database that holds the karate club. A `text` block
//! right after one is its output. A block marked `sql NAME` needs more than that: `NAME` is an
//! extension, or a recipe that has a test of its own.

use std::path::{Path, PathBuf};

use crate::support::{Cluster, Db, KARATE};

const RECIPES: [&str; 5] = ["replicas", "shards", "subscription", "restriction", "removal"];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// Each fenced block's label and body, and whether text precedes it.
fn blocks(page: &Path) -> Vec<(String, String, bool)> {
    let text = std::fs::read_to_string(page).unwrap();
    let parts: Vec<_> = text.split("```").collect();
    let block = |pair: &[&str; 2]| {
        let (label, body) = pair[1].split_once('\n').unwrap();
        (label.to_owned(), body.to_owned(), !pair[0].trim().is_empty())
    };
    parts.as_chunks().0.iter().map(block).collect()
}

pub fn recipe(page: &str, name: &str) -> String {
    blocks(&root().join("docs").join(page))
        .into_iter()
        .find(|block| block.0 == format!("sql {name}"))
        .unwrap()
        .1
}

fn trimmed(text: &str) -> Vec<&str> {
    text.lines()
        .map(str::trim_end)
        .filter(|line| !line.is_empty())
        .collect()
}

#[test]
fn the_examples_run_and_print_what_is_shown() {
    let (cluster, mut checked_outputs) = (Cluster::new("manual"), 0);
    let pages = std::fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    for page in pages
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([root().join("README.md")])
    {
        let (blocks, mut db): (_, Db) = (blocks(&page), cluster.connect("postgres"));
        db.run(&format!("DROP SCHEMA public CASCADE; CREATE SCHEMA public; {KARATE}"));
        if !blocks.iter().any(|block| block.1.contains("EXISTS pg_closeness")) {
            db.run("CREATE EXTENSION pg_closeness");
        }
        for (index, (label, sql, _)) in blocks
            .iter()
            .enumerate()
            .filter(|(_, block)| block.0.starts_with("sql"))
        {
            if let Some(needed) = label.strip_prefix("sql ") {
                if RECIPES.contains(&needed) || !db.offers(needed) {
                    continue;
                }
                db.run(&format!("CREATE EXTENSION IF NOT EXISTS {needed}"));
            }
            // Before version 15, `-c` prints only the last statement's result.
            let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/example.sql");
            std::fs::write(file, sql).unwrap();
            let arguments = ["-X", "-q", "-P", "footer=off", "-v", "ON_ERROR_STOP=1", "-f", file];
            let printed = cluster.client("psql", &arguments);
            if let Some((_, shown, _)) = blocks
                .get(index + 1)
                .filter(|(label, _, after_text)| label == "text" && !after_text)
            {
                assert_eq!(
                    trimmed(&printed),
                    trimmed(shown),
                    "{}:\n{sql}\n{printed}",
                    page.display()
                );
                checked_outputs += 1;
            }
        }
    }
    assert!(checked_outputs >= 3);
}
