//! Hands a function's rows to its scan as they are asked for, in place of a tuple store.
//!
//! A function in `FROM` returns all its rows at once. Writing a million to a temporary file and
//! reading them back takes a fifth of a call. So the scans of our functions get another row source,
//! and such a function may return an empty store and leave a way to write any row. Plans stay as
//! they are, and PostgreSQL's own code still calls the function, filters and projects.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use pgrx::GucSetting;
use pgrx::pg_sys::{self, ExprContext, FunctionScanState, NodeTag, PlanState, QueryDesc, ScanState, TupleTableSlot};

use super::Result;
use super::boundary::enter;
use super::list::pointers;
use super::rows::{Deferred, Reading, Rows};

/// The setting `pg_closeness.enable_streaming`.
pub static ENABLE_STREAMING: GucSetting<bool> = GucSetting::<bool>::new(true);

type NextRow = unsafe extern "C-unwind" fn(*mut PlanState) -> *mut TupleTableSlot;

struct Scan {
    original: NextRow,
    /// Whether PostgreSQL really asks us for its rows.
    is_ours: Cell<bool>,
    /// What the function left, and rows that end in the scan's slot.
    source: RefCell<Option<(Deferred, Rows)>>,
    slot: *mut TupleTableSlot,
    reading: Reading,
    /// The empty store that the function returned beside `source`.
    store: Cell<*mut pg_sys::Tuplestorestate>,
    /// Whether a row of `source` has been asked for.
    has_begun: Cell<bool>,
    /// The position after the last row, once that is known.
    end: Cell<i64>,
}

thread_local! {
    /// By their expression contexts, which is all that a function is told of its scan. Nothing else
    /// owns a scan, since a terminated backend drops no frames and must still give its memory back.
    static SCANS: RefCell<BTreeMap<*mut ExprContext, NonNull<Scan>>> = const { RefCell::new(BTreeMap::new()) };
    static PREVIOUS_HOOK: Cell<pg_sys::ExecutorRun_hook_type> = const { Cell::new(None) };
}

// Without pgrx's guard, so that the errors of users' queries pass as they are.
unsafe extern "C-unwind" {
    fn ExecScan(
        scan: *mut ScanState,
        next: pg_sys::ExecScanAccessMtd,
        recheck: pg_sys::ExecScanRecheckMtd,
    ) -> *mut TupleTableSlot;
}

macro_rules! executor_hook {
    ($($name:ident: $of:ty),*) => {
        unsafe extern "C-unwind" fn run_query(query: *mut QueryDesc, $($name: $of),*) {
            unsafe extern "C-unwind" {
                fn standard_ExecutorRun(query: *mut QueryDesc, $($name: $of),*);
            }
            // SAFETY: PostgreSQL passes a started query, and this frame owns nothing.
            unsafe {
                enter(|| {
                    adopt_scans(query);
                    Ok(())
                });
                PREVIOUS_HOOK.get().unwrap_or(standard_ExecutorRun)(query, $($name),*);
            }
        }
    };
}
#[cfg(not(feature = "pg18"))]
executor_hook!(direction: pg_sys::ScanDirection::Type, count: u64, only_once: bool);
#[cfg(feature = "pg18")]
executor_hook!(direction: pg_sys::ScanDirection::Type, count: u64);

/// A query loads the library as it starts, so this is in time for the first one too.
pub fn install() {
    // SAFETY: the usual chaining of a hook, on the backend's thread.
    unsafe {
        PREVIOUS_HOOK.set(pg_sys::ExecutorRun_hook);
        pg_sys::ExecutorRun_hook = Some(run_query);
    }
}

/// The scan that calls a function.
pub(super) struct Reader<'a>(&'a Scan);

impl Reader<'_> {
    /// Frees what an earlier call of that scan left.
    ///
    /// # Safety
    /// As for [`find`].
    pub unsafe fn of(context: *mut ExprContext) -> Option<Self> {
        // SAFETY: as promised by the caller.
        let scan = unsafe { find(context) }.filter(|scan| scan.is_ours.get())?;
        scan.source.take();
        scan.end.set(i64::MAX);
        scan.has_begun.set(false);
        Some(Reader(scan))
    }

    pub fn reading(&self) -> Reading {
        self.0.reading
    }

    pub fn take(self, rows: Deferred, store: *mut pg_sys::Tuplestorestate) {
        self.0.store.set(store);
        // SAFETY: the slot was checked to be for minimal tuples, and it lasts as long as the scan.
        self.0
            .source
            .replace(Some((rows, unsafe { Rows::into_slot(self.0.slot) })));
    }
}

/// # Safety
/// The scan must not be used after the end of the query that `context` belongs to.
#[inline]
unsafe fn find<'a>(context: *mut ExprContext) -> Option<&'a Scan> {
    // SAFETY: only that end frees it.
    SCANS.with_borrow(|scans| scans.get(&context).map(|scan| unsafe { scan.as_ref() }))
}

unsafe fn adopt_scans(query: *mut QueryDesc) {
    unsafe extern "C-unwind" fn note(node: *mut PlanState, pending: *mut c_void) -> bool {
        // SAFETY: it is the list below, which nothing else borrows meanwhile.
        unsafe { (*pending.cast::<Vec<*mut PlanState>>()).push(node) };
        false
    }
    // SAFETY: reads the trees of a started query.
    unsafe {
        let mut tables = pointers::<pg_sys::RangeTblEntry>((*(*query).plannedstmt).rtable);
        if !ENABLE_STREAMING.get() || !tables.any(|table| (*table).rtekind == pg_sys::RTEKind::RTE_FUNCTION) {
            return;
        }
        let mut pending = vec![(*query).planstate];
        while let Some(node) = pending.pop().filter(|node| !node.is_null()) {
            pg_sys::planstate_tree_walker(node, Some(note), (&raw mut pending).cast());
            if (*node).type_ == NodeTag::T_FunctionScanState
                && find((*node).ps_ExprContext).is_none()
                && may_stream(node.cast())
            {
                adopt(node.cast());
            }
        }
    }
}

unsafe fn may_stream(scan: *mut FunctionScanState) -> bool {
    // SAFETY: a simple scan has one function and no ordinality. The executor has looked that up before.
    unsafe {
        let functions = (*(*scan).ss.ps.plan.cast::<pg_sys::FunctionScan>()).functions;
        let Some(function) = pointers::<pg_sys::RangeTblFunction>(functions).next() else {
            return false;
        };
        let call = (*function).funcexpr;
        let slot = (*scan).ss.ss_ScanTupleSlot;
        if !(*scan).simple
            || (*call).type_ != NodeTag::T_FuncExpr
            || (*slot).tts_ops != &raw const pg_sys::TTSOpsMinimalTuple
        {
            return false;
        }
        // A strict function can be skipped on a rescan, which would leave its old rows.
        let function = (*call.cast::<pg_sys::FuncExpr>()).funcid;
        !pg_sys::func_strict(function) && is_our_function(function)
    }
}

/// The function must exist.
fn is_our_function(function: pg_sys::Oid) -> bool {
    let mut found = pg_sys::FmgrInfo::default();
    // SAFETY: a catalog look-up, as the executor makes it.
    unsafe { pg_sys::fmgr_info(function, &raw mut found) };
    found.fn_addr.is_some_and(|address| is_ours(address as *const c_void))
}

/// Whether the address lies in this library.
fn is_ours(address: *const c_void) -> bool {
    thread_local! {
        /// A lookup walks a symbol table, and every function in any `FROM` comes here. No library is ever unloaded.
        static KNOWN: RefCell<BTreeMap<*const c_void, bool>> = const { RefCell::new(BTreeMap::new()) };
    }
    let library_of = |address| {
        let mut found = MaybeUninit::<libc::Dl_info>::zeroed();
        // SAFETY: it only looks the address up, and all zeros are a valid `Dl_info`.
        unsafe {
            libc::dladdr(address, found.as_mut_ptr());
            found.assume_init().dli_fbase
        }
    };
    let look_up = || library_of(address) == library_of(is_ours as *const c_void);
    KNOWN
        .try_with(|known| *known.borrow_mut().entry(address).or_insert_with(look_up))
        .unwrap_or(false)
}

unsafe fn adopt(scan: *mut FunctionScanState) {
    unsafe extern "C-unwind" fn forget(context: *mut c_void) {
        // An exiting process may have dropped them all already.
        if let Ok(Some(scan)) = SCANS.try_with(|scans| scans.borrow_mut().remove(&context.cast())) {
            // SAFETY: it was a box. Any frame that still refers to it never runs again.
            drop(unsafe { Box::from_raw(scan.as_ptr()) });
        }
    }
    // SAFETY: the scan lives in the query's memory, whose end removes the entry, also after an error.
    unsafe {
        let node = &raw mut (*scan).ss.ps;
        let Some(original) = (*node).ExecProcNodeReal else {
            return;
        };
        let context = (*node).ps_ExprContext;
        let memory = (*(*node).state).es_query_cxt;
        let callback = pg_sys::MemoryContextAllocZero(memory, size_of::<pg_sys::MemoryContextCallback>())
            .cast::<pg_sys::MemoryContextCallback>();
        (*callback).func = Some(forget);
        (*callback).arg = context.cast();
        pg_sys::MemoryContextRegisterResetCallback(memory, callback);
        // A cursor is also told that it may be rewound, but that is rare.
        let is_inner_side =
            (*scan).eflags as u32 & (pg_sys::EXEC_FLAG_REWIND | pg_sys::EXEC_FLAG_BACKWARD) == pg_sys::EXEC_FLAG_REWIND;
        let entry = Scan {
            original,
            is_ours: false.into(),
            source: None.into(),
            slot: (*scan).ss.ss_ScanTupleSlot,
            reading: if is_inner_side {
                Reading::Repeatedly
            } else {
                Reading::Once
            },
            store: std::ptr::null_mut::<pg_sys::Tuplestorestate>().into(),
            has_begun: false.into(),
            end: i64::MAX.into(),
        };
        SCANS.with_borrow_mut(|scans| scans.insert(context, Box::leak(Box::new(entry)).into()));
        pg_sys::ExecSetExecProcNode(node, Some(next_result));
    }
}

/// The position is kept in `ordinal`, which a simple scan only sets to 0 when it starts over. From
/// there the original goes first, since it knows whether the function must be called.
unsafe extern "C-unwind" fn next_result(node: *mut PlanState) -> *mut TupleTableSlot {
    unsafe extern "C-unwind" fn still_holds(_: *mut ScanState, _: *mut TupleTableSlot) -> bool {
        true
    }
    // SAFETY: only adopted scans lead here. This frame owns nothing while PostgreSQL's code runs.
    unsafe {
        if (*node.cast::<FunctionScanState>()).ordinal == 0 {
            let scan = || find((*node).ps_ExprContext).expect("an entry lasts as long as its scan");
            let original = enter(|| {
                let scan = scan();
                scan.is_ours.set(true);
                Ok(scan.original)
            });
            let stored = original(node);
            if enter(|| Ok(scan().source.borrow().is_none())) {
                return stored;
            }
            if enter(|| scan().store_if_starting_over()) {
                return original(node);
            }
        }
        ExecScan(node.cast(), Some(next_row), Some(still_holds))
    }
}

impl Scan {
    /// A scan that nobody announced to start over, as in a subquery, must not repeat its searches each time. So the
    /// second time, its rows go into the store after all. It tells whether they did.
    ///
    /// # Safety
    /// The original scan must just have started over, so that `store` is alive if `source` is still there.
    unsafe fn store_if_starting_over(&self) -> Result<bool> {
        let is_starting_over = self.has_begun.replace(true);
        let Some((deferred, _)) = self
            .source
            .borrow_mut()
            .take_if(|(rows, _)| is_starting_over && rows.recomputes)
        else {
            return Ok(false);
        };
        // SAFETY: as the caller has promised. The scan's slot is for minimal tuples, and is filled anew before it is read.
        unsafe {
            let mut rows = Rows::into_slot(self.slot);
            rows.store = self.store.get();
            while (deferred.write)(rows.count as usize, &mut rows)? {}
            pg_sys::tuplestore_rescan(rows.store);
        }
        Ok(true)
    }
}

unsafe extern "C-unwind" fn next_row(state: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: `next_result` passes its own scan, and this frame owns nothing.
    unsafe {
        enter(|| {
            let scan = find((*state).ps.ps_ExprContext).expect("an entry lasts as long as its scan");
            let mut source = scan.source.borrow_mut();
            let (deferred, rows) = source.as_mut().expect("the function left rows");
            let is_forward = (*(*state).ps.state).es_direction == pg_sys::ScanDirection::ForwardScanDirection;
            let position = &mut (*state.cast::<FunctionScanState>()).ordinal;
            *position = (*position + if is_forward { 1 } else { -1 }).clamp(0, scan.end.get());
            if *position == 0 {
                pg_sys::ExecClearTuple(scan.slot);
            } else if !(deferred.write)(*position as usize - 1, rows)? {
                scan.end.set(*position);
                pg_sys::ExecClearTuple(scan.slot);
            }
            Ok(scan.slot)
        })
    }
}
