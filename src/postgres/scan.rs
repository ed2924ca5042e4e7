//! A read-only query, from its text to its rows. Nothing that it runs on the way may write.

use std::cell::RefCell;
use std::ptr::null_mut;

use pgrx::GucSetting;
use pgrx::pg_sys::{self, Oid};

use super::batch::Batch;
use super::boundary::debug;
use super::catalog::{Column, Relation, columns_of};
use super::heap::{HeapScan, PageColumn};
use super::list::{oids, pointers};
use super::memory::Memory;
use super::receiver::Receiver;
use super::scoped::{read_only, with_settings};
use super::statement::{ONE_SELECT, Statement, run_to_end};
use super::values::Row;
use super::{Code, Failure, Result, names, text};

/// The setting `pg_closeness.enable_page_scan`.
pub static ENABLE_PAGE_SCAN: GucSetting<bool> = GucSetting::<bool>::new(true);

/// Parsed, planned and locked, but without a snapshot yet.
pub struct Query {
    statement: Statement,
    plan: *mut pg_sys::PlannedStmt,
    pub columns: Vec<Column>,
}

impl Query {
    /// `sql` must be one query that writes nothing. Relations that the `search_path` lacks are sought in `beside`.
    pub fn parse(sql: &str, beside: Option<Oid>) -> Result<Self> {
        // SAFETY: the statement passes its raw tree, in its own memory.
        let qualify = |tree| unsafe { names::qualify_relations(tree, beside) };
        read_only(|| Self::plan(Statement::parse_adjusted(sql, &[], null_mut(), &qualify)?, true))
    }

    /// Selects these columns of a relation, and with `only` not those of its children.
    pub fn of_relation(relation: &Relation, columns: &[&Column], only: bool) -> Result<Self> {
        let names: Vec<_> = columns.iter().map(|column| text::identifier(&column.name)).collect();
        let select = format!("SELECT {} FROM {}", names.join(", "), if only { "ONLY " } else { "" });
        // Compiling a bare scan gains less than loading the compiler costs, and no plan beats reading pages.
        let settings = [
            ("jit", "off"),
            ("enable_indexonlyscan", "off"),
            ("enable_seqscan", "on"),
        ];
        read_only(|| {
            let statement = Statement::about(relation.oid, |name| {
                Statement::parse(&format!("{select}{name}"), &[], null_mut())
            })?;
            with_settings(&settings[..if relation.is_stored { 3 } else { 1 }], || {
                Self::plan(statement, !relation.is_stored)
            })
        })
    }

    fn plan(statement: Statement, may_be_parallel: bool) -> Result<Self> {
        let only_reads = |tree: &pg_sys::Query| {
            tree.commandType == pg_sys::CmdType::CMD_SELECT
                && tree.utilityStmt.is_null()
                && !tree.hasModifyingCTE
                && tree.rowMarks.is_null()
        };
        // SAFETY: the trees live as long as the statement.
        unsafe {
            match statement.trees[..] {
                [tree] if only_reads(&*tree) => {
                    let columns = statement.within(|| columns_of(pg_sys::ExecCleanTypeFromTL((*tree).targetList)));
                    Ok(Query {
                        plan: statement.plan(tree, may_be_parallel),
                        statement,
                        columns,
                    })
                }
                _ => Err(Failure::new(
                    Code::ERRCODE_READ_ONLY_SQL_TRANSACTION,
                    "query is not a read-only SELECT",
                    ONE_SELECT,
                )),
            }
        }
    }

    pub fn text(&self) -> String {
        self.statement.text()
    }

    /// The relations that it reads, also through views and partitions. They are locked.
    pub fn relations_read(&self) -> Vec<Oid> {
        // SAFETY: the range table lives as long as the plan.
        unsafe {
            let entries = pointers::<pg_sys::RangeTblEntry>((*self.plan).rtable);
            entries
                .map(|entry| (*entry).relid)
                .filter(|&oid| oid != Oid::INVALID)
                .collect()
        }
    }

    /// Lists the relations that the query reads, and those that it only names as the argument of a function.
    pub fn relations_named(&self) -> Vec<Oid> {
        // SAFETY: the list of OIDs lives as long as the plan.
        unsafe { oids((*self.plan).relationOids) }
    }

    /// Shows `take` each row that the active snapshot sees, until it fails.
    pub fn each_row(&self, take: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        let mut receiver = Receiver::new(&self.columns, take);
        // SAFETY: the plan is the statement's, and the receiver outlives its execution.
        read_only(|| unsafe {
            self.statement
                .execute(self.plan, null_mut(), receiver.as_destination(), |execution| {
                    run_to_end(execution)
                })
        });
        receiver.finish()
    }

    /// Copies these of its columns into `batch`, which was made for their types. `hand_over` must empty the batch
    /// whenever it is full. The last rows stay in it.
    pub fn copy(
        &self,
        columns: &[Column],
        batch: &mut Batch,
        hand_over: &mut dyn FnMut(&mut Batch) -> Result<()>,
    ) -> Result<()> {
        assert!(batch.is_for(columns));
        let output = RefCell::new((batch, hand_over, Memory::new()));
        let take_page = &mut |page: &[PageColumn], rows: usize| {
            let (batch, hand_over, scratch) = &mut *output.borrow_mut();
            for (cells, column) in batch.columns.iter_mut().zip(page) {
                // SAFETY: the scan has checked the types, and keeps the page pinned.
                scratch.as_scratch(|scratch| unsafe {
                    cells.extend(&column.values[..rows], &column.nulls[..rows], scratch)
                })?;
            }
            if batch.is_full() { hand_over(batch) } else { Ok(()) }
        };
        let mut receiver = Receiver::new(columns, |row: &Row| {
            let (batch, hand_over, scratch) = &mut *output.borrow_mut();
            for (cells, &Column { index, .. }) in batch.columns.iter_mut().zip(columns) {
                // SAFETY: the receiver has checked the types.
                scratch.as_scratch(
                    #[inline(always)]
                    |scratch| unsafe { cells.extend(&[row.values[index]], &[row.nulls[index]], scratch) },
                )?;
            }
            if batch.is_full() { hand_over(batch) } else { Ok(()) }
        });
        // SAFETY: the plan is the statement's. The receiver outlives the execution, and that outlives the heap scans.
        read_only(|| unsafe {
            self.statement
                .execute(self.plan, null_mut(), receiver.as_destination(), |execution| {
                    let Some(scans) =
                        HeapScan::instead_of((*execution).planstate, columns).filter(|_| ENABLE_PAGE_SCAN.get())
                    else {
                        run_to_end(execution);
                        return Ok(());
                    };
                    debug("pg_closeness: reading page by page".into());
                    scans.into_iter().try_for_each(|scan| scan.run(take_page))
                })
        })?;
        receiver.finish()
    }
}
