//! Finds relations that users name in text, such as the places of a call.
//!
//! A view stores such a name as text, and a restore runs the view without the user's `search_path`. From PostgreSQL 17
//! on, so does every refresh of a materialized view. So a name that the path lacks is sought further.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use super::catalog::schema_name;
use super::failure::quoted;
use super::scoped::{setting, with_settings};
use super::{Code, Failure, Result, guc, sql, text};

/// The parts of a relation's name. It is `None` for text that is no name, such as a query.
pub fn parse(given: &str) -> Option<Vec<String>> {
    // A query such as VALUES(1) needs no blank, but no query is only words and dots.
    let mut unquoted = given.split('"').step_by(2).flat_map(str::chars);
    text::split_name(given).filter(|_| !unquoted.any(|character| "('*".contains(character)))
}

/// The relation of this name, without a lock and without the error for a schema that the role may not use.
pub fn glance(name: &[String]) -> Option<Oid> {
    // SAFETY: these are catalog look-ups by C strings, which give an invalid OID for what is missing.
    let found = unsafe {
        match name {
            [name] => pg_sys::RelnameGetRelid(text::to_server(name)),
            [schema, name] => pg_sys::get_relname_relid(
                text::to_server(name),
                pg_sys::get_namespace_oid(text::to_server(schema), true),
            ),
            _ => Oid::INVALID,
        }
    };
    (found != Oid::INVALID).then_some(found)
}

/// The schema of a relation that the `search_path` lacks. That is `beside` if it has one of this name.
///
/// While a materialized view is filled without a path, it is otherwise the only schema that has one. A view's functions
/// would run with the caller's rights, so only the relations of roles that have those rights count there.
pub fn schema_beyond_path(name: &str, beside: Option<Oid>) -> Result<Option<String>> {
    let on_path = || glance(&[name.into()]);
    if on_path().is_some() {
        return Ok(None);
    }
    let beside = beside
        .map(schema_name)
        .and_then(|schema| Some((glance(&[schema.clone(), name.into()])?, schema)));
    if !is_filling_without_path() {
        return Ok(beside.map(|(_, schema)| schema));
    }
    let Some((found, schema)) = beside else {
        let only_schema = "SELECT min(nspname::text) FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
            WHERE relname = $1::name AND relkind IN ('r', 'v', 'm', 'p', 'f') AND relpersistence <> 't'
                AND pg_has_role(relowner, current_user, 'USAGE')
            HAVING count(*) = 1";
        return sql::value(only_schema, &[name]);
    };
    let usual_path = guc::starting_value(c"search_path");
    if with_settings(&[("search_path", &usual_path)], || Ok(on_path()))?.is_some_and(|usual| usual != found) {
        let message = format!(
            "{} could mean a relation beside the edges, or one on the usual search_path",
            quoted(name)
        );
        return Err(Failure::new(
            Code::ERRCODE_AMBIGUOUS_ALIAS,
            message,
            "Write its schema into the materialized view.",
        ));
    }
    Ok(Some(schema))
}

fn is_filling_without_path() -> bool {
    // SAFETY: it reads the session's state.
    let is_restricted = unsafe { pg_sys::InSecurityRestrictedOperation() };
    is_restricted
        && matches!(
            setting("search_path").as_deref(),
            Some("" | "\"\"" | "pg_catalog, pg_temp")
        )
}

/// Writes the schema of [`schema_beyond_path`] into each relation's name in a query. Functions and operators are never
/// sought so, because another role's could then run in their place.
///
/// # Safety
/// `statement` must be a raw parse tree in the current memory context.
pub(super) unsafe fn qualify_relations(statement: *mut Node, beside: Option<Oid>) -> Result<()> {
    unsafe extern "C-unwind" fn note(node: *mut Node, pending: *mut c_void) -> bool {
        // SAFETY: it is the list below, which nothing else borrows meanwhile.
        unsafe { (*pending.cast::<Vec<*mut Node>>()).extend((!node.is_null()).then_some(node)) };
        false
    }
    let (mut relations, mut common_tables) = (Vec::<*mut pg_sys::RangeVar>::new(), Vec::new());
    // SAFETY: each node is cast by its tag, and the walker knows every node that a SELECT can hold.
    unsafe {
        let mut pending = Vec::from_iter(((*statement).type_ == NodeTag::T_SelectStmt).then_some(statement));
        while let Some(node) = pending.pop() {
            match (*node).type_ {
                NodeTag::T_RangeVar => relations.push(node.cast()),
                NodeTag::T_CommonTableExpr => {
                    common_tables.push(text::from_c((*node.cast::<pg_sys::CommonTableExpr>()).ctename))
                }
                _ => {}
            }
            pg_sys::raw_expression_tree_walker(node, Some(note), (&raw mut pending).cast());
        }
        for relation in relations {
            let name = text::from_c((*relation).relname);
            if (*relation).schemaname.is_null() && !common_tables.contains(&name) {
                (*relation).schemaname =
                    schema_beyond_path(&name, beside)?.map_or(null_mut(), |schema| text::to_server(&schema));
            }
        }
    }
    Ok(())
}
