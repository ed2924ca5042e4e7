//! Streams the rows of one read-only query from the executor, without storing any.

use std::ffi::c_int;

use pgrx::pg_sys::{self, Datum, Oid};

use super::catalog::{Column, columns_of, oids, pointers};
use super::memory::Memory;
use super::values::Value;
use super::{Code, Failure, Result, boundary, session, sql, text};

unsafe extern "C-unwind" {
    // Without pgrx's guard, which would cost more for each row than the call itself.
    fn slot_getsomeattrs_int(slot: *mut pg_sys::TupleTableSlot, count: c_int);
}

pub struct Query {
    plan: pg_sys::SPIPlanPtr,
    pub(super) tree: *mut pg_sys::Query,
    source: *mut pg_sys::CachedPlanSource,
    pub columns: Vec<Column>,
}

pub struct Row<'a> {
    pub(super) values: &'a [Datum],
    pub(super) nulls: &'a [bool],
    pub(super) columns: &'a [Column],
}

impl Row<'_> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Value<'_>> {
        (!self.nulls[index]).then(|| Value { datum: self.values[index], of: &self.columns[index].of })
    }
}

/// Parses `statement`, which must be one query that writes nothing, and hands it to `body`.
pub fn with_query<T>(statement: &str, parameters: &[Oid], body: impl FnOnce(&Query) -> Result<T>) -> Result<T> {
    sql::connected(|_| {
        let refuse = |code, message: &str| {
            Err(Failure::new(code, message, "Pass a single SELECT, VALUES or TABLE statement that changes nothing."))
        };
        // SAFETY: the plan and its trees live until the connection closes. Nothing is run yet.
        let query = unsafe {
            let (statement, options) = (text::to_server(statement), pg_sys::CURSOR_OPT_PARALLEL_OK as c_int);
            let plan = pg_sys::SPI_prepare_cursor(
                statement,
                parameters.len() as c_int,
                parameters.as_ptr().cast_mut(),
                options,
            );
            assert!(!plan.is_null(), "a query could not be prepared");
            let sources: Vec<_> =
                pointers::<pg_sys::CachedPlanSource>(pg_sys::SPI_plan_get_plan_sources(plan)).collect();
            let [source] = sources[..] else {
                return refuse(Code::ERRCODE_SYNTAX_ERROR, &format!("query holds {} statements", sources.len()));
            };
            let trees: Vec<_> = pointers::<pg_sys::Query>((*source).query_list).collect();
            let only_reads = |tree: &pg_sys::Query| {
                tree.commandType == pg_sys::CmdType::CMD_SELECT
                    && tree.utilityStmt.is_null()
                    && !tree.hasModifyingCTE
                    && tree.rowMarks.is_null()
            };
            match trees[..] {
                [tree] if only_reads(&*tree) && !(*source).resultDesc.is_null() => {
                    Query { plan, tree, source, columns: columns_of((*source).resultDesc) }
                }
                _ => return refuse(Code::ERRCODE_READ_ONLY_SQL_TRANSACTION, "query is not a read-only SELECT"),
            }
        };
        body(&query)
    })
}

#[repr(C)]
struct Receiver<'a, F> {
    /// First, so that PostgreSQL's pointer to it is one to the whole.
    callbacks: pg_sys::DestReceiver,
    columns: &'a [Column],
    /// Holds what one row detoasts.
    memory: Memory,
    take: F,
    failure: Option<Failure>,
}

impl Query {
    /// The relations that it reads, also through views.
    pub fn relations(&self) -> Vec<Oid> {
        // SAFETY: the list of OIDs lives as long as the plan.
        unsafe { oids((*self.source).relationOids) }
    }

    /// Shows `take` the first `width` columns of each row, until it fails.
    pub fn scan<F: FnMut(&Row) -> Result<()>>(&self, width: usize, take: F) -> Result<()> {
        let callbacks = pg_sys::DestReceiver {
            receiveSlot: Some(receive::<F>),
            rStartup: Some(start::<F>),
            rShutdown: Some(ignore),
            rDestroy: Some(ignore),
            // SPI only treats DestSPI and DestNone specially.
            mydest: pg_sys::CommandDest::DestTuplestore,
        };
        let mut receiver =
            Receiver { callbacks, columns: &self.columns[..width], memory: Memory::new(), take, failure: None };
        let options =
            pg_sys::SPIExecuteOptions { read_only: true, dest: (&raw mut receiver).cast(), ..Default::default() };
        // SAFETY: the receiver outlives the execution.
        let status = session::read_only(|| unsafe { pg_sys::SPI_execute_plan_extended(self.plan, &options) });
        assert!(status > 0, "a query was refused with status {status}");
        receiver.failure.map_or(Ok(()), Err)
    }
}

/// The query is planned again before it runs, so its types are checked against those expected.
unsafe extern "C-unwind" fn start<F>(receiver: *mut pg_sys::DestReceiver, _: c_int, description: pg_sys::TupleDesc) {
    // SAFETY: PostgreSQL passes back our receiver and a live descriptor, and this frame owns nothing.
    unsafe {
        boundary::enter(|| {
            let (expected, actual) = ((*receiver.cast::<Receiver<F>>()).columns, columns_of(description));
            if expected.len() <= actual.len()
                && expected.iter().zip(&actual).all(|(expected, actual)| expected.of.oid == actual.of.oid)
            {
                return Ok(());
            }
            Err(Failure::new(
                Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                "the input's columns changed while it was opened",
                "Run the call again.",
            ))
        })
    }
}

unsafe extern "C-unwind" fn receive<F: FnMut(&Row) -> Result<()>>(
    slot: *mut pg_sys::TupleTableSlot,
    receiver: *mut pg_sys::DestReceiver,
) -> bool {
    // SAFETY: as in `start`; the slot holds `width` valid columns of the types that were checked.
    unsafe {
        let Receiver { columns, memory, take, failure, .. } = &mut *receiver.cast::<Receiver<F>>();
        let width = columns.len();
        if ((*slot).tts_nvalid as usize) < width {
            slot_getsomeattrs_int(slot, width as c_int);
        }
        let values = std::slice::from_raw_parts((*slot).tts_values, width);
        let row = Row { values, nulls: std::slice::from_raw_parts((*slot).tts_isnull, width), columns };
        boundary::enter(
            #[inline(always)]
            || {
                let outcome = memory.within(
                    #[inline(always)]
                    || take(&row),
                );
                memory.reset();
                Ok(outcome.map_err(|cause| *failure = Some(cause)).is_ok())
            },
        )
    }
}

unsafe extern "C-unwind" fn ignore(_: *mut pg_sys::DestReceiver) {}
