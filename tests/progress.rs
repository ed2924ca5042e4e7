use crate::support::{Db, grid};

const LONG_CALL: &str = "SELECT count(*) FROM closeness_exact('e', cost => 'minutes')";

#[test]
fn other_sessions_see_progress_by_the_rules_of_the_statistics_views() {
    let mut db = Db::with(&format!("CREATE TABLE e AS {}; GRANT SELECT ON e TO PUBLIC", grid(400)));
    let ((role, mut caller), (other_role, mut other)) = (db.new_user("caller"), db.new_user("other"));
    db.run(&format!("GRANT pg_write_server_files TO {role}"));
    let process = caller.process();
    let running = caller.in_background(&format!("COPY ({LONG_CALL}) TO '/dev/null'"));
    let of_caller = format!("FROM closeness_progress WHERE pid = {}", process.0);
    db.wait_for(&format!(
        "EXISTS (SELECT {of_caller} AND phase = 'search' AND done > 0)"
    ));
    let state = format!("SELECT phase, total, percent < 100 {of_caller}");
    assert_eq!(db.as_user(&role).value(&state), "search|160000|t");
    assert_eq!(other.value(&state), "NULL|NULL|NULL");
    db.run(&format!("GRANT pg_read_all_stats TO {other_role}"));
    assert_eq!(other.value(&state), "search|160000|t");
    assert_eq!(
        db.value(&format!(
            "SELECT command FROM pg_stat_progress_copy WHERE pid = {}",
            process.0
        )),
        "COPY TO"
    );
    db.run(&format!("SELECT pg_terminate_backend({})", process.0));
    assert!(running.join().unwrap().1.is_err());
}

#[test]
fn a_long_call_sends_notices_unless_they_are_off() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; SET pg_closeness.progress_interval = '1ms'",
        grid(100)
    ));
    db.run(LONG_CALL);
    let notices = db.notices();
    assert!(
        notices
            .iter()
            .any(|notice| notice.contains("search [#") && notice.contains("%, about") && notice.contains("left")),
        "{notices:?}"
    );
    db.run(&format!("SET pg_closeness.progress_interval = 0; {LONG_CALL}"));
    assert!(db.notices().is_empty());
}
