//! Reads a plain table page by page, which takes half the time of going through the executor.
//!
//! It stands in only for a plan that is a bare sequential scan, so row security, inheritance and
//! other extensions' planner hooks all have their say. PostgreSQL's own heap scan still decides what
//! is visible, and takes the predicate locks.

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use super::Result;
use super::list::pointers;
use super::memory::Memory;
use super::page::{Fields, MOST_COLUMNS, MOST_ROWS, Page, Taker};
use super::values::Column;

// Without pgrx's guard: one guard covers all the calls for a page.
unsafe extern "C-unwind" {
    fn heap_getnext(scan: pg_sys::TableScanDesc, direction: pg_sys::ScanDirection::Type) -> pg_sys::HeapTuple;
    fn heap_deform_tuple(
        tuple: pg_sys::HeapTuple,
        description: pg_sys::TupleDesc,
        values: *mut Datum,
        nulls: *mut bool,
    );
}

/// Where a by-value column of 4 or 8 bytes lies in every row without NULLs.
#[derive(Clone, Copy)]
struct Fixed {
    offset: usize,
    is_wide: bool,
    /// Its place among the table's columns. A row that is older than the column ends before it.
    index: usize,
}

struct Reader {
    scan: pg_sys::TableScanDesc,
    description: pg_sys::TupleDesc,
    wanted: Vec<usize>,
    /// For as many of the first wanted columns as have a fixed place.
    fixed: Vec<Fixed>,
    all_values: Vec<Datum>,
    all_nulls: Vec<bool>,
}

/// Some columns of a heap table.
pub(super) struct Pages {
    table: Oid,
    /// Their places in the table's rows.
    wanted: Vec<usize>,
    /// With their places among the wanted ones.
    columns: Vec<Column>,
}

impl Pages {
    /// `None` if the plan does more than fetch these of its columns from every row of one heap table.
    ///
    /// # Safety
    /// `statement` must be a live plan, whose relations are locked.
    pub unsafe fn instead_of(statement: *mut pg_sys::PlannedStmt, columns: &[Column]) -> Option<Self> {
        // SAFETY: as promised by the caller; each node is cast by its tag.
        unsafe {
            let plan = &*(*statement).planTree;
            if plan.type_ != NodeTag::T_SeqScan || !plan.qual.is_null() || columns.len() > MOST_COLUMNS {
                return None;
            }
            let stored_column = |target: *mut pg_sys::TargetEntry| {
                let column =
                    ((*(*target).expr).type_ == NodeTag::T_Var).then(|| &*(*target).expr.cast::<pg_sys::Var>())?;
                Some((usize::try_from(column.varattno - 1).ok()?, column.vartype))
            };
            let targets: Vec<_> = pointers(plan.targetlist).map(stored_column).collect::<Option<_>>()?;
            let place = |column: &Column| {
                targets
                    .get(column.index)
                    .filter(|it| it.1 == column.of.oid)
                    .map(|it| it.0)
            };
            let wanted = columns.iter().map(place).collect::<Option<_>>()?;
            let entry = (*(*statement).planTree.cast::<pg_sys::Scan>()).scanrelid as usize - 1;
            let table = (*pointers::<pg_sys::RangeTblEntry>((*statement).rtable).nth(entry)?).relid;
            let open = pg_sys::relation_open(table, pg_sys::NoLock as i32);
            let is_heap = (*open).rd_tableam == pg_sys::GetHeapamTableAmRoutine();
            pg_sys::relation_close(open, pg_sys::NoLock as i32);
            let columns = columns
                .iter()
                .enumerate()
                .map(|(index, column)| Column {
                    index,
                    ..column.clone()
                })
                .collect();
            is_heap.then_some(Pages { table, wanted, columns })
        }
    }

    /// Shows `taker` each row that the active snapshot sees. The caller must have checked the privileges.
    pub fn scan(self, taker: &mut dyn Taker) -> Result<()> {
        use pg_sys::ScanOptions::{SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_ALLOW_SYNC, SO_TYPE_SEQSCAN};
        let flags = SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_SYNC | SO_ALLOW_PAGEMODE;
        let none = std::ptr::null_mut();
        let mut rows = [Fields {
            values: [Datum::null(); MOST_COLUMNS],
            nulls: [false; MOST_COLUMNS],
        }; MOST_ROWS];
        let Pages { table, wanted, columns } = self;
        let mut memory = Memory::new();
        // SAFETY: the table stays open during the scan, and `rows` point into the page that the scan
        // has pinned until the next `fill`. After an error, the abort releases both.
        unsafe {
            let relation = pg_sys::relation_open(table, pg_sys::NoLock as i32);
            let description = PgTupleDesc::from_pg_unchecked((*relation).rd_att);
            let mut reader = Reader {
                scan: pg_sys::heap_beginscan(
                    relation,
                    pg_sys::GetActiveSnapshot(),
                    0,
                    none,
                    std::ptr::null_mut(),
                    flags,
                ),
                description: (*relation).rd_att,
                fixed: fixed_places(&description, &wanted),
                wanted,
                all_values: vec![Datum::null(); description.len()],
                all_nulls: vec![false; description.len()],
            };
            let mut read_all = || loop {
                let columns = &columns[..taker.columns_needed().min(columns.len())];
                let (count, is_finished) = pg_sys::ffi::pg_guard_ffi_boundary(|| reader.fill(&mut rows, columns.len()));
                let rows = &rows[..count];
                taker.show(&Page { rows, columns }, &mut memory)?;
                if is_finished {
                    return Ok(());
                }
                super::boundary::check_for_interrupts();
            };
            // Reads may still be under way, into memory that goes with the statement.
            let outcome = read_all();
            pg_sys::heap_endscan(reader.scan);
            pg_sys::relation_close(relation, pg_sys::NoLock as i32);
            outcome
        }
    }
}

fn fixed_places(description: &PgTupleDesc, wanted: &[usize]) -> Vec<Fixed> {
    let mut end = 0_usize;
    let mut places = Vec::new();
    for (index, attribute) in description.iter().enumerate() {
        let Ok(length) = usize::try_from(attribute.attlen) else {
            break;
        };
        let alignment = match attribute.attalign as u8 {
            pg_sys::TYPALIGN_DOUBLE => pg_sys::ALIGNOF_DOUBLE,
            pg_sys::TYPALIGN_INT => pg_sys::ALIGNOF_INT,
            pg_sys::TYPALIGN_SHORT => pg_sys::ALIGNOF_SHORT,
            _ => 1,
        };
        let offset = end.next_multiple_of(alignment as usize);
        places.push((attribute.attbyval && length >= 4).then_some(Fixed {
            offset,
            is_wide: length == 8,
            index,
        }));
        end = offset + length;
    }
    wanted.iter().map_while(|&index| *places.get(index)?).collect()
}

impl Reader {
    /// Reads the first wanted `columns` of rows from one page. Tells how many rows, and whether the table has ended.
    ///
    /// # Safety
    /// It must run under a guard. It owns nothing and cannot panic, so an error may jump over it.
    unsafe fn fill(&mut self, rows: &mut [Fields; MOST_ROWS], columns: usize) -> (usize, bool) {
        let fixed = self.fixed.get(..columns);
        let last = fixed
            .unwrap_or_default()
            .iter()
            .map(|place| place.index)
            .max()
            .unwrap_or(0);
        for (count, row) in rows.iter_mut().enumerate() {
            // SAFETY: the scan is a heap scan, and a tuple without NULLs is laid out as computed.
            unsafe {
                let tuple = heap_getnext(self.scan, pg_sys::ScanDirection::ForwardScanDirection);
                let Some(header) = tuple.as_ref().map(|tuple| tuple.t_data) else {
                    return (count, true);
                };
                let has_nulls = u32::from((*header).t_infomask) & pg_sys::HEAP_HASNULL != 0;
                let stored = (u32::from((*header).t_infomask2) & pg_sys::HEAP_NATTS_MASK) as usize;
                match fixed {
                    Some(places) if !has_nulls && stored > last => {
                        let data = header.cast::<u8>().add((*header).t_hoff.into());
                        for (value, place) in row.values.iter_mut().zip(places) {
                            let at = data.add(place.offset);
                            *value = if place.is_wide {
                                at.cast::<i64>().read_unaligned()
                            } else {
                                at.cast::<i32>().read_unaligned().into()
                            }
                            .into();
                        }
                        row.nulls = [false; MOST_COLUMNS];
                    }
                    _ => {
                        heap_deform_tuple(
                            tuple,
                            self.description,
                            self.all_values.as_mut_ptr(),
                            self.all_nulls.as_mut_ptr(),
                        );
                        for ((value, is_null), &index) in row.values.iter_mut().zip(&mut row.nulls).zip(&self.wanted) {
                            *value = *self.all_values.as_ptr().add(index);
                            *is_null = *self.all_nulls.as_ptr().add(index);
                        }
                    }
                }
                // The next call would unpin the page.
                let scan = self.scan.cast::<pg_sys::HeapScanDescData>();
                if (*scan).rs_base.rs_flags & pg_sys::ScanOptions::SO_ALLOW_PAGEMODE == 0
                    || (*scan).rs_cindex + 1 >= (*scan).rs_ntuples
                {
                    return (count + 1, false);
                }
            }
        }
        (MOST_ROWS, false)
    }
}
