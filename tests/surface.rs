//! What users' SQL can depend on. `surface.txt` may gain lines; changing or losing one needs a step in the changelog.

use crate::support::Db;

const MEMBERS: &str = "SELECT objid FROM pg_depend WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'pg_closeness')";

#[test]
fn the_public_surface_is_as_listed() {
    let listing = Db::with("LOAD 'pg_closeness'").rows(&format!(
        "SELECT format('%s(%s) RETURNS %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid)) FROM pg_proc
         WHERE oid IN ({MEMBERS}) AND pronamespace = 'public'::regnamespace
         UNION ALL
         SELECT format('%s.%s %s', relname, attname, atttypid::regtype) FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
         WHERE c.oid IN ({MEMBERS}) AND attnum > 0 AND obj_description(c.oid) NOT LIKE 'Internal%'
         UNION ALL
         SELECT format('%s %s, set by %s', name, coalesce(unit, vartype), context) FROM pg_settings WHERE name LIKE 'pg_closeness.%'
         ORDER BY 1"
    ));
    assert_eq!(
        listing,
        include_str!("surface.txt").lines().collect::<Vec<_>>(),
        "now:\n{}",
        listing.join("\n")
    );
}

#[test]
fn every_public_function_and_relation_has_a_comment() {
    let uncommented = format!(
        "SELECT proname FROM pg_proc WHERE oid IN ({MEMBERS}) AND pronamespace = 'public'::regnamespace AND obj_description(oid, 'pg_proc') IS NULL
         UNION ALL SELECT relname FROM pg_class WHERE oid IN ({MEMBERS}) AND relnamespace = 'public'::regnamespace AND obj_description(oid, 'pg_class') IS NULL"
    );
    assert_eq!(Db::new().rows(&uncommented), [""; 0]);
}

#[test]
fn the_versions_agree() {
    let version = env!("CARGO_PKG_VERSION");
    assert_eq!(
        Db::new().value("SELECT extversion FROM pg_extension WHERE extname = 'pg_closeness'"),
        version
    );
    assert_eq!(
        include_str!("../META.json")
            .matches(&format!("\"version\": \"{version}\""))
            .count(),
        2
    );
}
