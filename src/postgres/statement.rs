//! One statement, parsed once and run from that tree.
//!
//! PostgreSQL's SQL interface parses a statement again whenever the catalog changes, and its names
//! may by then mean other objects. A tree holds OIDs, and keeps its meaning.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::boundary::with_error_callback;
use super::catalog::QualifiedName;
use super::list::pointers;
use super::memory::Memory;
use super::{Code, Failure, Result, text};

unsafe extern "C-unwind" {
    fn set_errcontext_domain(domain: *const c_char) -> c_int;
    fn errcontext_msg(format: *const c_char, ...) -> c_int;
}

pub(super) struct Statement {
    text: *mut c_char,
    environment: *mut pg_sys::QueryEnvironment,
    /// What the rewriter made of it. Only rules make more than one.
    pub trees: Vec<*mut pg_sys::Query>,
    /// The first relation that it names; invalid if there is none, or a hook has replaced it.
    subject: Oid,
    memory: Memory,
}

impl Statement {
    /// Locks the relations that it names. `environment` may be NULL, and must outlive the statement.
    pub fn parse(sql: &str, parameters: &[Oid], environment: *mut pg_sys::QueryEnvironment) -> Result<Self> {
        Self::parse_adjusted(sql, parameters, environment, &|_| Ok(()))
    }

    /// Parses a statement, and lets `adjust` change the raw tree before its names are resolved.
    pub fn parse_adjusted(
        sql: &str,
        parameters: &[Oid],
        environment: *mut pg_sys::QueryEnvironment,
        adjust: &dyn Fn(*mut pg_sys::Node) -> Result<()>,
    ) -> Result<Self> {
        #[cfg(feature = "pg14")]
        use pg_sys::parse_analyze as analyze;
        #[cfg(not(feature = "pg14"))]
        use pg_sys::parse_analyze_fixedparams as analyze;

        let memory = Memory::new();
        let text = memory.within(|| text::to_server(sql));
        let mut statement = Statement {
            text,
            environment,
            trees: Vec::new(),
            subject: Oid::INVALID,
            memory,
        };
        // SAFETY: each step gets the tree that the one before returned, in the statement's memory.
        (statement.subject, statement.trees) = statement.within(|| unsafe {
            let parsed: Vec<_> = pointers::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text)).collect();
            let [parsed] = parsed[..] else {
                let message = format!("query holds {} statements", parsed.len());
                return Err(Failure::new(Code::ERRCODE_SYNTAX_ERROR, message, ONE_SELECT));
            };
            adjust((*parsed).stmt)?;
            let tree = analyze(
                parsed,
                text,
                parameters.as_ptr().cast_mut(),
                parameters.len() as c_int,
                environment,
            );
            let first = pointers::<pg_sys::RangeTblEntry>((*tree).rtable).next();
            let subject = first.map_or(Oid::INVALID, |entry| (*entry).relid);
            Ok((subject, pointers(pg_sys::pg_rewrite_query(tree)).collect()))
        })?;
        Ok(statement)
    }

    /// The statement that `parse` makes of the table's present name, which it must name first.
    ///
    /// Renaming a schema waits for no lock, so the name is only trusted once it has led to the OID.
    pub fn about(table: Oid, parse: impl FnOnce(&QualifiedName) -> Result<Self>) -> Result<Self> {
        let name = QualifiedName::of(table)?;
        let statement = parse(&name)?;
        match statement.subject {
            Oid::INVALID => name.confirm(table).map(|()| statement),
            subject if subject == table => Ok(statement),
            _ => Err(name.moved()),
        }
    }

    pub fn text(&self) -> String {
        // SAFETY: it is a C string in the statement's memory.
        unsafe { text::from_c(self.text) }
    }

    /// Locks the partitions that it reads. The planner writes to the tree, so each is planned once.
    pub fn plan(&self, tree: *mut pg_sys::Query, may_be_parallel: bool) -> *mut pg_sys::PlannedStmt {
        assert!(self.trees.contains(&tree));
        let options = if may_be_parallel {
            pg_sys::CURSOR_OPT_PARALLEL_OK as c_int
        } else {
            0
        };
        // SAFETY: the tree is this statement's, and a function's caller has set a snapshot.
        self.within(|| unsafe { pg_sys::pg_plan_query(tree, self.text, options, null_mut()) })
    }

    /// Starts the executor under the active snapshot, which checks the privileges, and lets `run` drive it.
    ///
    /// # Safety
    /// `plan` must be this statement's, `parameters` of its types, and `receiver` live throughout.
    pub unsafe fn execute<T>(
        &self,
        plan: *mut pg_sys::PlannedStmt,
        parameters: pg_sys::ParamListInfo,
        receiver: *mut pg_sys::DestReceiver,
        run: impl FnOnce(*mut pg_sys::QueryDesc) -> T,
    ) -> T {
        // SAFETY: as promised by the caller. After an error, the abort releases what the executor holds.
        self.within(|| unsafe {
            let execution = self.start(plan, parameters, receiver);
            let value = run(execution);
            end(execution);
            value
        })
    }

    /// # Safety
    /// As for [`Statement::execute`].
    unsafe fn start(
        &self,
        plan: *mut pg_sys::PlannedStmt,
        parameters: pg_sys::ParamListInfo,
        receiver: *mut pg_sys::DestReceiver,
    ) -> *mut pg_sys::QueryDesc {
        // SAFETY: as promised by the caller.
        unsafe {
            let snapshot = pg_sys::GetActiveSnapshot();
            let none = null_mut();
            let execution = pg_sys::CreateQueryDesc(
                plan,
                self.text,
                snapshot,
                none,
                receiver,
                parameters,
                self.environment,
                0,
            );
            pg_sys::ExecutorStart(execution, 0);
            execution
        }
    }

    /// Runs a tree that is no query, such as DDL. Its names are only resolved now.
    pub fn run_utility(&self, tree: *mut pg_sys::Query) {
        assert!(self.trees.contains(&tree));
        // SAFETY: the tree is this statement's, and is wrapped as `pg_plan_queries` does it.
        self.within(|| unsafe {
            let plan = pointers(pg_sys::pg_plan_queries(
                pg_sys::lappend(null_mut(), tree.cast()),
                self.text,
                0,
                null_mut(),
            ))
            .next()
            .expect("one plan for one tree");
            let context = pg_sys::ProcessUtilityContext::PROCESS_UTILITY_QUERY;
            let parameters = null_mut();
            let outcome = null_mut();
            pg_sys::ProcessUtility(
                plan,
                self.text,
                false,
                context,
                parameters,
                self.environment,
                pg_sys::None_Receiver,
                outcome,
            );
        });
    }

    /// Runs `body` in the statement's memory, and has its errors show the statement.
    pub fn within<T>(&self, body: impl FnOnce() -> T) -> T {
        // SAFETY: the text lies in the statement's memory.
        unsafe { with_error_callback(show, self.text.cast(), || self.memory.within(body)) }
    }
}

pub(super) const ONE_SELECT: &str = "Pass a single SELECT, VALUES or TABLE statement that changes nothing.";

/// Runs a started execution to its end.
///
/// # Safety
/// `execution` must come from [`Statement::execute`].
pub(super) unsafe fn run_to_end(execution: *mut pg_sys::QueryDesc) {
    let forward = pg_sys::ScanDirection::ForwardScanDirection;
    // SAFETY: as promised by the caller.
    unsafe {
        #[cfg(feature = "pg18")]
        pg_sys::ExecutorRun(execution, forward, 0);
        #[cfg(not(feature = "pg18"))]
        pg_sys::ExecutorRun(execution, forward, 0, true);
    }
}

/// # Safety
/// `execution` must come from [`Statement::start`], and is gone afterwards.
unsafe fn end(execution: *mut pg_sys::QueryDesc) {
    // SAFETY: as promised by the caller.
    unsafe {
        pg_sys::ExecutorFinish(execution);
        pg_sys::ExecutorEnd(execution);
        pg_sys::FreeQueryDesc(execution);
    }
}

/// An error's position is one in this statement, and not in the client's.
unsafe extern "C-unwind" fn show(text: *mut c_void) {
    // SAFETY: an error is being built, and `text` is the statement's C string.
    unsafe {
        let position = pg_sys::geterrposition();
        if position > 0 {
            pg_sys::errposition(0);
            pg_sys::internalerrposition(position);
            pg_sys::internalerrquery(text.cast());
        } else {
            set_errcontext_domain(std::ptr::null());
            errcontext_msg(c"SQL statement \"%s\"".as_ptr(), text);
        }
    }
}
