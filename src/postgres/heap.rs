//! Reads heap tables page by page, which spares the executor's work for each row.
//!
//! It stands in only for a started plan that consists of sequential scans. So privileges, row security, partition pruning
//! and other extensions' planner hooks have all had their say. PostgreSQL's own heap scan still decides what is visible
//! and takes the predicate locks, and the plan's own filters decide which rows count.

use std::ffi::c_int;
use std::ptr::null_mut;

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Datum, NodeTag};

use super::Result;
use super::boundary::check_for_interrupts;
use super::list::pointers;
use super::types::Column;

// These lack pgrx's guard, because one guard covers all the calls for a page.
unsafe extern "C-unwind" {
    fn heap_getnext(scan: pg_sys::TableScanDesc, direction: pg_sys::ScanDirection::Type) -> pg_sys::HeapTuple;
    fn ExecStoreBufferHeapTuple(
        tuple: pg_sys::HeapTuple,
        slot: *mut pg_sys::TupleTableSlot,
        buffer: pg_sys::Buffer,
    ) -> *mut pg_sys::TupleTableSlot;
    fn slot_getsomeattrs_int(slot: *mut pg_sys::TupleTableSlot, count: c_int);
    fn MemoryContextReset(context: pg_sys::MemoryContext);
}

/// No page has more rows, since each takes at least a header.
const MOST_ROWS: usize = pg_sys::BLCKSZ as usize / size_of::<pg_sys::HeapTupleHeaderData>();

/// One wanted column of a table, with its values on the current page.
pub(super) struct PageColumn {
    /// This is its place among the table's columns.
    attribute: usize,
    pub values: Box<[Datum; MOST_ROWS]>,
    pub nulls: Box<[bool; MOST_ROWS]>,
}

/// Where a column lies in every row without NULLs.
#[derive(Clone, Copy)]
struct Fixed {
    offset: usize,
    /// The length is 0 for a value that is passed by reference.
    bytes: usize,
}

pub(super) struct HeapScan {
    node: *mut pg_sys::ScanState,
    attributes: Vec<usize>,
}

impl HeapScan {
    /// The result is `None` if the plan does more than fetch these of its columns from heap tables, and filter their rows.
    ///
    /// # Safety
    /// `node` must belong to a started execution, which outlives the scans.
    pub unsafe fn instead_of(node: *mut pg_sys::PlanState, columns: &[Column]) -> Option<Vec<Self>> {
        // SAFETY: as promised by the caller; each node is cast by its tag.
        unsafe {
            if (*node).type_ == NodeTag::T_AppendState {
                let append = &*node.cast::<pg_sys::AppendState>();
                // Only the executor can leave partitions out by a value that it has yet to compute.
                if !append.as_prune_state.is_null() && !(*(*node).plan).allParam.is_null() {
                    return None;
                }
                let children = (0..append.as_nplans as usize)
                    .map(|child| Self::instead_of(*append.appendplans.add(child), columns));
                return Some(children.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect());
            }
            let scan = ((*node).type_ == NodeTag::T_SeqScanState).then_some(node.cast::<pg_sys::ScanState>())?;
            let stored_column = |target: *mut pg_sys::TargetEntry| {
                let column =
                    ((*(*target).expr).type_ == NodeTag::T_Var).then(|| &*(*target).expr.cast::<pg_sys::Var>())?;
                Some((usize::try_from(column.varattno - 1).ok()?, column.vartype))
            };
            let targets: Vec<_> = pointers((*(*node).plan).targetlist)
                .map(stored_column)
                .collect::<Option<_>>()?;
            let attribute = |column: &Column| {
                targets
                    .get(column.index)
                    .filter(|it| it.1 == column.of.oid)
                    .map(|it| it.0)
            };
            let attributes = columns.iter().map(attribute).collect::<Option<_>>()?;
            let is_heap = (*(*scan).ss_currentRelation).rd_tableam == pg_sys::GetHeapamTableAmRoutine();
            is_heap.then(|| vec![HeapScan { node: scan, attributes }])
        }
    }

    /// Shows `take` the columns of each page, and how many rows they hold. The values last until it returns.
    pub fn run(self, take: &mut dyn FnMut(&[PageColumn], usize) -> Result<()>) -> Result<()> {
        use pg_sys::ScanOptions::{SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_ALLOW_SYNC, SO_TYPE_SEQSCAN};
        let flags = SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_SYNC | SO_ALLOW_PAGEMODE;
        let column = |&attribute: &usize| PageColumn {
            attribute,
            values: Box::new([Datum::null(); MOST_ROWS]),
            nulls: Box::new([false; MOST_ROWS]),
        };
        let mut columns: Vec<_> = self.attributes.iter().map(column).collect();
        // SAFETY: the node is a sequential scan of a heap that has not begun. The end of the execution ends the scan.
        unsafe {
            let relation = (*self.node).ss_currentRelation;
            let scan = pg_sys::heap_beginscan(
                relation,
                (*(*self.node).ps.state).es_snapshot,
                0,
                null_mut(),
                null_mut(),
                flags,
            );
            (*self.node).ss_currentScanDesc = scan;
            assert!(
                (*scan).rs_flags & SO_ALLOW_PAGEMODE != 0,
                "a query's snapshot allows scans by page"
            );
            let fixed = fixed_places(&PgTupleDesc::from_pg_unchecked((*relation).rd_att), &self.attributes);
            while let Some(rows) =
                pg_sys::ffi::pg_guard_ffi_boundary(|| read_page(self.node, fixed.as_deref(), &mut columns))
            {
                take(&columns, rows)?;
                check_for_interrupts();
            }
            // The slot would keep a page of each partition pinned.
            let slot = (*self.node).ss_ScanTupleSlot;
            (*(*slot).tts_ops).clear.expect("every kind of slot has it")(slot);
        }
        Ok(())
    }
}

/// The result is `None` unless all these columns, and those before them, have a fixed length.
fn fixed_places(description: &PgTupleDesc, attributes: &[usize]) -> Option<Vec<Fixed>> {
    let mut end = 0_usize;
    let place = |attribute: &pg_sys::FormData_pg_attribute| {
        let length = usize::try_from(attribute.attlen).ok()?;
        let alignment = match attribute.attalign as u8 {
            pg_sys::TYPALIGN_DOUBLE => pg_sys::ALIGNOF_DOUBLE,
            pg_sys::TYPALIGN_INT => pg_sys::ALIGNOF_INT,
            pg_sys::TYPALIGN_SHORT => pg_sys::ALIGNOF_SHORT,
            _ => 1,
        };
        let offset = end.next_multiple_of(alignment as usize);
        end = offset + length;
        Some(Fixed {
            offset,
            bytes: if attribute.attbyval { length } else { 0 },
        })
    };
    let places: Vec<_> = description.iter().map_while(place).collect();
    attributes
        .iter()
        .map(|&attribute| places.get(attribute).copied())
        .collect()
}

/// Reads the next page that has visible rows, and tells how many of those pass the filter. The page stays pinned.
///
/// # Safety
/// It must run under a guard, on a begun scan. It owns nothing and cannot panic, so an error may jump over it.
unsafe fn read_page(
    node: *mut pg_sys::ScanState,
    fixed: Option<&[Fixed]>,
    columns: &mut [PageColumn],
) -> Option<usize> {
    let width = columns.iter().map(|column| column.attribute + 1).max().unwrap_or(0);
    // SAFETY: a pin keeps the visible rows in their place, and a row without NULLs is laid out as `fixed` says.
    unsafe {
        let scan = (*node).ss_currentScanDesc.cast::<pg_sys::HeapScanDescData>();
        let tuple =
            heap_getnext(scan.cast(), pg_sys::ScanDirection::ForwardScanDirection).as_mut()? as pg_sys::HeapTuple;
        let (page, slot) = (pg_sys::BufferGetPage((*scan).rs_cbuf), (*node).ss_ScanTupleSlot);
        let visible = (*scan).rs_ntuples as usize;
        // The next call then turns the page.
        (*scan).rs_cindex = (*scan).rs_ntuples - 1;
        count_as_read((*node).ss_currentRelation, visible - 1);
        let has_filter = !(*node).ps.qual.is_null();
        let mut rows = 0;
        for &number in (*scan).rs_vistuples.iter().take(visible) {
            let item = &*(*page.cast::<pg_sys::PageHeaderData>())
                .pd_linp
                .as_ptr()
                .add(usize::from(number) - 1);
            let header = page.add(item.lp_off() as usize).cast::<pg_sys::HeapTupleHeaderData>();
            // A row that is older than a column ends before it.
            let is_whole = u32::from((*header).t_infomask) & pg_sys::HEAP_HASNULL == 0
                && (u32::from((*header).t_infomask2) & pg_sys::HEAP_NATTS_MASK) as usize >= width;
            let places = fixed.filter(|_| is_whole);
            if has_filter || places.is_none() {
                ((*tuple).t_data, (*tuple).t_len, (*tuple).t_self.ip_posid) = (header, item.lp_len(), number);
                ExecStoreBufferHeapTuple(tuple, slot, (*scan).rs_cbuf);
                if has_filter && !passes_filter(node) {
                    continue;
                }
            }
            if let Some(places) = places {
                let data = header.cast::<u8>().add((*header).t_hoff.into());
                for (column, place) in columns.iter_mut().zip(places) {
                    let at = data.add(place.offset);
                    *column.nulls.get_unchecked_mut(rows) = false;
                    *column.values.get_unchecked_mut(rows) = match place.bytes {
                        8 => at.cast::<i64>().read().into(),
                        4 => at.cast::<i32>().read().into(),
                        2 => at.cast::<i16>().read().into(),
                        1 => at.cast::<i8>().read().into(),
                        _ => at.into(),
                    };
                }
            } else {
                if ((*slot).tts_nvalid as usize) < width {
                    slot_getsomeattrs_int(slot, width as c_int);
                }
                for column in columns.iter_mut() {
                    *column.values.get_unchecked_mut(rows) = *(*slot).tts_values.add(column.attribute);
                    *column.nulls.get_unchecked_mut(rows) = *(*slot).tts_isnull.add(column.attribute);
                }
            }
            rows += 1;
        }
        Some(rows)
    }
}

/// Evaluates the node's filter for the row in its slot.
///
/// # Safety
/// As for [`read_page`].
#[inline(always)]
unsafe fn passes_filter(node: *mut pg_sys::ScanState) -> bool {
    // SAFETY: these are the steps of PostgreSQL's `ExecScan`, and a started expression has its function.
    unsafe {
        let (filter, context) = ((*node).ps.qual, (*node).ps.ps_ExprContext);
        let memory = (*context).ecxt_per_tuple_memory;
        if !(*memory).isReset {
            MemoryContextReset(memory);
        }
        (*context).ecxt_scantuple = (*node).ss_ScanTupleSlot;
        let caller = (&raw mut pg_sys::CurrentMemoryContext).replace(memory);
        let mut is_null = false;
        let verdict = (*filter).evalfunc.unwrap_unchecked()(filter, context, &raw mut is_null);
        pg_sys::CurrentMemoryContext = caller;
        verdict.value() != 0
    }
}

/// Keeps `seq_tup_read` in the statistics views true.
///
/// # Safety
/// `relation` must be open, and have been counted by `heap_getnext`.
unsafe fn count_as_read(relation: pg_sys::Relation, rows: usize) {
    // SAFETY: as promised by the caller.
    if let Some(statistics) = unsafe { (*relation).pgstat_info.as_mut() } {
        #[cfg(any(feature = "pg14", feature = "pg15"))]
        let count = &mut statistics.t_counts.t_tuples_returned;
        #[cfg(not(any(feature = "pg14", feature = "pg15")))]
        let count = &mut statistics.counts.tuples_returned;
        *count += rows as i64;
    }
}
