//! Tells the planner how many rows a call of ours returns, and how many different values its columns have.
//!
//! The first is asked of a support function. For the second, PostgreSQL has only a hook. Without it, every filter on a
//! function's rows is taken to leave one in 200, and three of them make a large join look like that of one row.
//!
//! The hook can run thousands of times for one query, so it only looks up what the support function has worked out.
//! Neither evaluates an argument: they go by the constants that the planner has found.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ffi::c_char;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, FuncExpr, Node, NodeTag, Oid};

use super::boundary::enter;
use super::catalog::{Column, Relation};
use super::list::pointers;
use super::types::Type;
use super::values::Value;
use super::{Result, text};

/// A query with more calls than this gets the usual guesses for the columns of its first ones.
const REMEMBERED_CALLS: usize = 64;

/// The different values in each column of a call, where that is known.
struct Remembered {
    /// The planner's node and its function. The node may be gone, so it is only compared.
    call: (*mut Node, Oid),
    distinct: Vec<Option<f64>>,
}

thread_local! {
    /// The latest comes first.
    static REMEMBERED: RefCell<VecDeque<Remembered>> = const { RefCell::new(VecDeque::new()) };
    static PREVIOUS_HOOK: Cell<pg_sys::get_relation_stats_hook_type> = const { Cell::new(None) };
}

/// What the planner should expect of a call.
pub struct Expected {
    /// This is `None` to leave the function's declared number as it is.
    pub rows: Option<f64>,
    /// For each of [`PlannedCall::columns`], its different values.
    pub distinct: Vec<Option<f64>>,
}

/// What is known of an argument before the query runs.
#[derive(Clone, PartialEq)]
pub enum Argument {
    Null,
    Unknown,
    Number(f64),
    Relation(Oid),
    Text(String),
    /// An array of this length.
    Array(usize),
}

pub struct PlannedCall {
    pub function: String,
    arguments: Vec<(String, Argument)>,
    /// The names of its result columns.
    pub columns: Vec<String>,
}

impl PlannedCall {
    /// The value is NULL if the function has no such argument.
    pub fn get(&self, name: &str) -> &Argument {
        self.arguments
            .iter()
            .find(|(declared, _)| declared == name)
            .map_or(&Argument::Null, |(_, value)| value)
    }

    /// # Safety
    /// `node` must be NULL or an expression.
    unsafe fn of(node: *mut Node) -> Option<Self> {
        let (mut types, mut names, mut modes) = (null_mut(), null_mut::<*mut c_char>(), null_mut());
        // SAFETY: the node is cast by its tag. A planned call has its arguments in their declared order.
        unsafe {
            if node.is_null() || (*node).type_ != NodeTag::T_FuncExpr {
                return None;
            }
            let call = &*node.cast::<FuncExpr>();

            let row = pg_sys::SearchSysCache1(pg_sys::SysCacheIdentifier::PROCOID as i32, call.funcid.into());
            let count = row
                .as_mut()
                .map(|row| pg_sys::get_func_arg_info(row, &raw mut types, &raw mut names, &raw mut modes))?;
            pg_sys::ReleaseSysCache(row);
            let mut names = (0..count as usize)
                .take_while(|_| !names.is_null())
                .map(|at| text::from_c(*names.add(at)));
            let values = pointers::<Node>(call.args).map(|given| argument(given));
            Some(PlannedCall {
                function: text::from_c(pg_sys::get_func_name(call.funcid)),
                arguments: values.zip(names.by_ref()).map(|(value, name)| (name, value)).collect(),
                columns: names.collect(),
            })
        }
    }
}

/// # Safety
/// `node` must be an expression.
unsafe fn argument(node: *mut Node) -> Argument {
    // SAFETY: each node is cast by its tag, and a constant's datum is read as its own type.
    unsafe {
        match (*node).type_ {
            NodeTag::T_ArrayExpr => {
                Argument::Array(pointers::<Node>((*node.cast::<pg_sys::ArrayExpr>()).elements).count())
            }
            NodeTag::T_Const => {
                let constant = &*node.cast::<pg_sys::Const>();
                let value = Value {
                    datum: constant.constvalue,
                    of: &Type::plain(constant.consttype),
                };
                match constant.consttype {
                    _ if constant.constisnull => Argument::Null,
                    pg_sys::REGCLASSOID => Argument::Relation(Oid::from_u32(value.bits() as u32)),
                    pg_sys::TEXTOID => Argument::Text(value.display()),
                    of if pg_sys::get_base_element_type(of) != Oid::INVALID => {
                        let array = pg_sys::pg_detoast_datum(value.datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
                        Argument::Array(pg_sys::ArrayGetNItems((*array).ndim, array.add(1).cast()) as usize)
                    }
                    _ => value
                        .float()
                        .or(value.integer().map(|it| it as f64))
                        .map_or(Argument::Unknown, Argument::Number),
                }
            }
            _ => Argument::Unknown,
        }
    }
}

/// The body of a support function.
///
/// # Safety
/// `request` must be that function's argument.
pub unsafe fn answer(request: Datum, expect: impl FnOnce(&PlannedCall) -> Expected) -> Datum {
    // SAFETY: the request is cast by its tag.
    unsafe {
        if (*request.cast_mut_ptr::<Node>()).type_ != NodeTag::T_SupportRequestRows {
            return Datum::null();
        }
        let asked = &mut *request.cast_mut_ptr::<pg_sys::SupportRequestRows>();
        let Some(Expected { rows, distinct }) = PlannedCall::of(asked.node).map(|call| expect(&call)) else {
            return Datum::null();
        };
        REMEMBERED.with_borrow_mut(|calls| {
            calls.truncate(REMEMBERED_CALLS - 1);
            calls.push_front(Remembered {
                call: (asked.node, asked.funcid),
                distinct,
            });
        });
        let Some(rows) = rows else { return Datum::null() };
        asked.rows = rows.round().max(1.0);
        request
    }
}

/// The support function loads the library before the first filter is estimated.
pub fn install() {
    // SAFETY: the usual chaining of a hook, on the backend's thread.
    unsafe {
        PREVIOUS_HOOK.set(pg_sys::get_relation_stats_hook);
        pg_sys::get_relation_stats_hook = Some(statistics);
    }
}

unsafe extern "C-unwind" fn statistics(
    root: *mut pg_sys::PlannerInfo,
    table: *mut pg_sys::RangeTblEntry,
    column: i16,
    found: *mut pg_sys::VariableStatData,
) -> bool {
    // SAFETY: PostgreSQL passes what it is planning, and this frame owns nothing.
    unsafe {
        let describe = || {
            let node = (*pointers::<pg_sys::RangeTblFunction>((*table).functions).next()?).funcexpr;
            let function = ((*node).type_ == NodeTag::T_FuncExpr).then(|| (*node.cast::<FuncExpr>()).funcid)?;
            let distinct = REMEMBERED.with_borrow(|calls| {
                let found = calls.iter().find(|remembered| remembered.call == (node, function))?;
                *found.distinct.get(usize::try_from(column - 1).ok()?)?
            });
            distinct.map(statistics_row)
        };
        if (*table).rtekind == pg_sys::RTEKind::RTE_FUNCTION
            && let Some(row) = enter(|| Ok(describe()))
        {
            (*found).statsTuple = row;
            (*found).freefunc = Some(free);
            return true;
        }
        PREVIOUS_HOOK
            .get()
            .is_some_and(|previous| previous(root, table, column, found))
    }
}

#[pgrx::pg_guard]
unsafe extern "C-unwind" fn free(row: pg_sys::HeapTuple) {
    // SAFETY: the planner hands back the row that `statistics_row` has made.
    unsafe { pg_sys::heap_freetuple(row) }
}

/// A row of `pg_statistic` that tells only the number of different values.
fn statistics_row(distinct: f64) -> pg_sys::HeapTuple {
    const COLUMNS: usize = pg_sys::Natts_pg_statistic as usize;
    let mut values = [Datum::null(); COLUMNS];
    values[pg_sys::Anum_pg_statistic_stadistinct as usize - 1] = (distinct.max(1.0) as f32).to_bits().into();
    let mut nulls: [bool; COLUMNS] = std::array::from_fn(|at| at + 1 >= pg_sys::Anum_pg_statistic_stanumbers1 as usize);
    // SAFETY: all columns before the arrays are passed by value, and zero is valid for each.
    unsafe {
        let lock = pg_sys::AccessShareLock as i32;
        let catalog = pg_sys::table_open(pg_sys::StatisticRelationId, lock);
        let row = pg_sys::heap_form_tuple((*catalog).rd_att, values.as_mut_ptr(), nulls.as_mut_ptr());
        pg_sys::table_close(catalog, lock);
        row
    }
}

/// Shows `look` the relation and the rows that it is likely to have. Planning neither waits for its lock nor keeps it,
/// so the call takes that as it always does.
pub fn glance_at<T>(oid: Oid, look: impl FnOnce(&Relation, f64) -> Option<T>) -> Option<T> {
    let lock = pg_sys::AccessShareLock as i32;
    // SAFETY: it releases only the locks that it has taken. The size is only asked of a relation with storage.
    unsafe {
        if !pg_sys::ConditionalLockRelationOid(oid, lock) {
            return None;
        }
        let relation: Option<Result<Relation>> = b"rmpf"
            .contains(&(pg_sys::get_rel_relkind(oid) as u8))
            .then(|| Relation::open(oid));
        let found = relation.and_then(Result::ok).and_then(|relation| {
            let (mut pages, mut rows, mut visible) = (0, relation.estimated_rows as f64, 0.0);
            let open = pg_sys::relation_open(oid, pg_sys::NoLock as i32);
            if relation.is_stored && !relation.is_partitioned {
                pg_sys::estimate_rel_size(open, null_mut(), &raw mut pages, &raw mut rows, &raw mut visible);
            }
            pg_sys::relation_close(open, lock);
            (rows > 0.0).then(|| look(&relation, rows))?
        });
        pg_sys::UnlockRelationOid(oid, lock);
        found
    }
}

/// What `ANALYZE` has counted in a column that the caller may read.
pub fn distinct_values(relation: &Relation, column: &Column, rows: f64) -> Option<f64> {
    if relation.has_row_security || !relation.may_read(column) {
        return None;
    }
    // SAFETY: a catalog look-up, whose row is read before it is released.
    let counted = unsafe {
        let cache = pg_sys::SysCacheIdentifier::STATRELATTINH as i32;
        let row = pg_sys::SearchSysCache3(
            cache,
            relation.oid.into(),
            (column.index as i16 + 1).into(),
            relation.is_partitioned.into(),
        );
        let counted = row
            .as_mut()
            .map(|row| (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(row)).stadistinct)?;
        pg_sys::ReleaseSysCache(row);
        f64::from(counted)
    };
    // A negative count is a share of the rows, and 0 is unknown.
    Some(if counted < 0.0 { -counted * rows } else { counted }).filter(|&count| count > 0.0)
}
