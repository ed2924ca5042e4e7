//! One call of a SQL function, with its arguments by name.
//!
//! The names come from the function's declaration, so the SQL script alone fixes their order.

use std::ffi::c_char;

use pgrx::pg_sys::{self, Datum, Oid};

use super::rows::{Reading, Rows};
use super::streaming::Reader;
use super::types::Type;
use super::values::Value;
use super::{Code, Failure, Result, text};

/// Exports `fn(&Call) -> Result<Datum>` under a symbol that the SQL script names.
///
/// A call is refused until the extension has been updated to this library's version. Only a function whose declaration
/// is the same in every release may be exported `in any version`.
macro_rules! export {
    ($symbol:ident, $body:expr) => {
        export!($symbol in any version, |call| {
            let body: fn(&$crate::postgres::call::Call) -> _ = $body;
            $crate::postgres::extension::require_current().and_then(|()| body(call))
        });
    };
    ($symbol:ident in any version, $body:expr) => {
        const _: () = {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($symbol)))]
            extern "C" fn convention() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }

            #[unsafe(export_name = stringify!($symbol))]
            unsafe extern "C-unwind" fn exported(info: pgrx::pg_sys::FunctionCallInfo) -> pgrx::pg_sys::Datum {
                let body: fn(&$crate::postgres::call::Call) -> $crate::postgres::Result<pgrx::pg_sys::Datum> = $body;
                // SAFETY: PostgreSQL calls this with a valid call, and this frame owns nothing.
                unsafe { $crate::postgres::boundary::enter(|| body(&$crate::postgres::call::Call::new(info))) }
            }
        };
    };
}
pub(crate) use export;

/// The function is boxed, so that the protocol for results is compiled once, and not for every function.
type Fill<'a> = Box<dyn FnOnce(&mut Rows) -> Result<()> + 'a>;

pub struct Call {
    info: pg_sys::FunctionCallInfo,
    arguments: Vec<(String, Type)>,
}

impl Call {
    /// # Safety
    /// `info` must be the call that is running.
    pub unsafe fn new(info: pg_sys::FunctionCallInfo) -> Self {
        let mut types = std::ptr::null_mut();
        let mut names = std::ptr::null_mut::<*mut c_char>();
        let mut modes = std::ptr::null_mut();
        // SAFETY: the function exists while it runs, and declares its inputs before its outputs.
        unsafe {
            let function = (*(*info).flinfo).fn_oid;
            let row = pg_sys::SearchSysCache1(pg_sys::SysCacheIdentifier::PROCOID as i32, function.into());
            assert!(!row.is_null(), "the running function is not in the catalog");
            pg_sys::get_func_arg_info(row, &raw mut types, &raw mut names, &raw mut modes);
            pg_sys::ReleaseSysCache(row);
            let argument = |index: usize| {
                let actual = match *types.add(index) {
                    pg_sys::ANYARRAYOID | pg_sys::ANYCOMPATIBLEARRAYOID | pg_sys::ANYCOMPATIBLEOID => {
                        pg_sys::get_fn_expr_argtype((*info).flinfo, index as i32)
                    }
                    declared => declared,
                };
                (
                    if names.is_null() {
                        String::new()
                    } else {
                        text::from_c(*names.add(index))
                    },
                    Type::plain(actual),
                )
            };
            Call {
                info,
                arguments: (0..(*info).nargs as usize).map(argument).collect(),
            }
        }
    }

    pub fn function_name(&self) -> String {
        // SAFETY: a catalog look-up that returns a C string.
        unsafe { text::from_c(pg_sys::get_func_name((*(*self.info).flinfo).fn_oid)) }
    }

    /// Whether the function declares this argument.
    pub fn takes(&self, name: &str) -> bool {
        self.arguments.iter().any(|(declared, _)| declared == name)
    }

    /// `None` for NULL.
    ///
    /// # Panics
    /// If the function has no such argument, so that a misspelt name cannot pass for NULL.
    pub fn value(&self, name: &str) -> Option<Value<'_>> {
        let index = self.arguments.iter().position(|(declared, _)| declared == name);
        let index = index.unwrap_or_else(|| panic!("{} has no argument {name}", self.function_name()));
        // SAFETY: the call has as many arguments as `arguments`.
        let argument = unsafe { (*self.info).args.as_slice(self.arguments.len())[index] };
        (!argument.isnull).then_some(Value {
            datum: argument.value,
            of: &self.arguments[index].1,
        })
    }

    /// The text form of any argument.
    pub fn text(&self, name: &str) -> Option<String> {
        self.value(name).map(|value| value.display())
    }

    pub fn integer(&self, name: &str) -> Option<i64> {
        self.value(name).and_then(Value::integer)
    }

    pub fn float(&self, name: &str) -> Option<f64> {
        self.value(name).and_then(Value::float)
    }

    pub fn boolean(&self, name: &str) -> Option<bool> {
        self.text(name).map(|text| text == "t")
    }

    /// Of the type `internal`.
    pub fn pointer(&self, name: &str) -> Datum {
        self.value(name).expect("the function is strict").datum
    }

    /// Of an `oid` or a `regclass`.
    pub fn oid(&self, name: &str) -> Option<Oid> {
        self.value(name).map(|value| Oid::from_u32(value.datum.value() as u32))
    }

    /// Reads an argument that must not be NULL.
    pub fn required<'a, T>(&'a self, name: &str, read: impl Fn(&'a Self, &str) -> Option<T>) -> Result<T> {
        read(self, name).ok_or_else(|| {
            let hint = "Pass a value, or leave the argument out if it has a default.";
            Failure::new(
                Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
                format!("{name} must not be NULL"),
                hint,
            )
        })
    }

    pub fn array(&self, name: &str) -> Option<Array<'_>> {
        let array = self.value(name)?;
        let mut length = 0;
        let mut by_value = false;
        let mut alignment = 0;
        let mut datums = std::ptr::null_mut();
        let mut nulls = std::ptr::null_mut();
        let mut count = 0;
        // SAFETY: the element type is checked and describes the array. The call's memory holds the parts.
        unsafe {
            let element = pg_sys::get_base_element_type(array.of.oid);
            assert!(element != Oid::INVALID, "{name} is declared as an array");
            pg_sys::get_typlenbyvalalign(element, &raw mut length, &raw mut by_value, &raw mut alignment);
            let whole = pg_sys::pg_detoast_datum(array.datum.cast_mut_ptr()).cast();
            pg_sys::deconstruct_array(
                whole,
                element,
                length.into(),
                by_value,
                alignment,
                &raw mut datums,
                &raw mut nulls,
                &raw mut count,
            );
            let count = count as usize;
            Some(Array {
                of: Type::plain(element),
                datums: std::slice::from_raw_parts(datums, count),
                nulls: std::slice::from_raw_parts(nulls, count),
            })
        }
    }

    /// Makes the function return the rows that `fill` writes.
    pub fn return_rows(&self, fill: impl FnOnce(&mut Rows) -> Result<()>) -> Result<Datum> {
        self.materialize(Box::new(fill))
    }

    fn materialize(&self, fill: Fill) -> Result<Datum> {
        use pg_sys::SetFunctionReturnMode::{SFRM_Materialize, SFRM_Materialize_Random};
        // SAFETY: follows the protocol for materialized results; they live in the query's memory.
        unsafe {
            let result = (*self.info).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            if result.is_null()
                || (*result).type_ != pg_sys::NodeTag::T_ReturnSetInfo
                || (*result).allowedModes & SFRM_Materialize as i32 == 0
            {
                let message = format!("{} returns rows, which cannot be taken here", self.function_name());
                return Err(Failure::new(
                    Code::ERRCODE_FEATURE_NOT_SUPPORTED,
                    message,
                    "Call it in FROM.",
                ));
            }
            let mut description = std::ptr::null_mut();
            let mut ignored = Oid::INVALID;
            let caller = pg_sys::MemoryContextSwitchTo((*(*result).econtext).ecxt_per_query_memory);
            pg_sys::get_call_result_type(self.info, &raw mut ignored, &raw mut description);
            assert!(!description.is_null(), "the function is declared with result columns");
            let mut rows = Rows::with_description(
                description,
                (*result).allowedModes & SFRM_Materialize_Random as i32 != 0,
            );
            pg_sys::MemoryContextSwitchTo(caller);
            let reader = Reader::of((*result).econtext);
            rows.reading = reader.as_ref().map_or(Reading::Stored, Reader::reading);
            fill(&mut rows)?;
            if let Some((reader, deferred)) = reader.zip(rows.deferred.take()) {
                reader.take(deferred, rows.store);
            }
            ((*result).returnMode, (*result).setResult, (*result).setDesc) =
                (SFRM_Materialize, rows.store, description);
        }
        Ok(Datum::null())
    }
}

pub struct Array<'a> {
    pub of: Type,
    datums: &'a [Datum],
    nulls: &'a [bool],
}

impl Array<'_> {
    pub fn elements(&self) -> impl Iterator<Item = Option<Value<'_>>> {
        self.datums
            .iter()
            .zip(self.nulls)
            .map(|(&datum, &is_null)| (!is_null).then_some(Value { datum, of: &self.of }))
    }
}
