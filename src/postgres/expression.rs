//! A user's operator or function of two arguments: found in the catalog, and called on kept values.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::catalog::schema_name;
use super::list::pointers;
use super::memory::Memory;
use super::statement::Statement;
use super::types::Type;
use super::values::{Kept, Value};
use super::{Code, Failure, Result, text};

/// A name as the user gave it, which is never itself part of a statement.
pub enum BinaryName {
    Operator { schema: Option<String>, symbol: String },
    Function(Vec<String>),
}

impl BinaryName {
    pub fn parse(given: &str) -> Self {
        let given = given.trim();
        let is_symbol = |symbol: &str| {
            !symbol.is_empty()
                && symbol.chars().all(|char| "+-*/<>=~!@#%^&|`?".contains(char))
                && !symbol.contains("--")
                && !symbol.contains("/*")
        };
        let (schema, last) = given
            .rsplit_once('.')
            .map_or((None, given), |(schema, last)| (text::split_name(schema), last));
        match schema.as_deref() {
            None if is_symbol(given) => BinaryName::Operator {
                schema: None,
                symbol: given.into(),
            },
            Some([schema]) if is_symbol(last) => BinaryName::Operator {
                schema: Some(schema.clone()),
                symbol: last.into(),
            },
            _ => BinaryName::Function(
                text::split_name(given)
                    .filter(|parts| matches!(parts.len(), 1 | 2))
                    .unwrap_or(vec![given.into()]),
            ),
        }
    }

    /// SQL that applies it to `$1` and `$2` of this type, if it takes them.
    ///
    /// An unqualified operator is sought beside the type before the `search_path`, so the default
    /// finds the type's own, and no other role can put one in its way. A function that the path
    /// lacks is sought there too.
    pub fn resolve(&self, of: Type) -> Option<String> {
        match self {
            BinaryName::Operator { schema, symbol } => {
                let find = |schema: Option<&str>| {
                    operator_schema(&schema.into_iter().chain([symbol.as_str()]).collect::<Vec<_>>(), of.oid)
                };
                let found = match schema {
                    Some(schema) => find(Some(schema)),
                    None => find(Some("pg_catalog"))
                        .or_else(|| find(Some(&type_schema(of.base().oid))))
                        .or_else(|| find(None)),
                };
                found.map(|schema| format!("$1 OPERATOR({}.{symbol}) $2", text::identifier(&schema)))
            }
            BinaryName::Function(parts) => {
                let find = |name: &[&str]| function_schema(name, of.oid);
                let schema = match &parts[..] {
                    [name] => find(&[name]).or_else(|| find(&[&type_schema(of.base().oid), name])),
                    _ => find(&parts.iter().map(String::as_str).collect::<Vec<_>>()),
                }?;
                Some(format!(
                    "{}.{}($1, $2)",
                    text::identifier(&schema),
                    text::identifier(parts.last()?)
                ))
            }
        }
    }
}

fn name_list(parts: &[&str]) -> *mut pg_sys::List {
    // SAFETY: builds a list of string nodes in the current memory context.
    parts.iter().fold(null_mut(), |list, part| unsafe {
        pg_sys::lappend(list, pg_sys::makeString(text::to_server(part)).cast())
    })
}

fn type_schema(of: Oid) -> String {
    // SAFETY: the catalog row is read before it is released.
    unsafe {
        let row = pg_sys::typeidType(of);
        let namespace = (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_type>(row)).typnamespace;
        pg_sys::ReleaseSysCache(row);
        schema_name(namespace)
    }
}

fn operator_schema(name: &[&str], of: Oid) -> Option<String> {
    // SAFETY: the catalog row is read before it is released.
    unsafe {
        let row = pg_sys::oper(null_mut(), name_list(name), of, of, true, -1);
        (!row.is_null()).then(|| {
            let namespace = (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_operator>(row)).oprnamespace;
            pg_sys::ReleaseSysCache(row);
            schema_name(namespace)
        })
    }
}

fn function_schema(name: &[&str], of: Oid) -> Option<String> {
    let mut function = Oid::INVALID;
    let mut returns = Oid::INVALID;
    let mut returns_set = false;
    let mut variadics = 0;
    let mut variadic_type = Oid::INVALID;
    let mut arguments = [of, of];
    let mut declared = null_mut();
    // SAFETY: a catalog look-up; every pointer is to a local.
    unsafe {
        let kind = pg_sys::func_get_detail(
            name_list(name),
            null_mut(),
            null_mut(),
            2,
            arguments.as_mut_ptr(),
            true,
            true,
            false,
            &raw mut function,
            &raw mut returns,
            &raw mut returns_set,
            &raw mut variadics,
            &raw mut variadic_type,
            &raw mut declared,
            null_mut(),
        );
        (kind == pg_sys::FuncDetailCode::FUNCDETAIL_NORMAL && !returns_set)
            .then(|| schema_name(pg_sys::get_func_namespace(function)))
    }
}

/// The executor's form of a resolved name: with its casts, its privilege checks, and inlined if SQL.
pub struct Binary {
    state: *mut pg_sys::ExprState,
    context: *mut pg_sys::ExprContext,
    takes: Oid,
    pub returns: Type,
    per_call: Memory,
    _memory: Memory,
}

impl Binary {
    pub fn new(resolved: &str, of: Type) -> Result<Self> {
        let memory = Memory::new();
        let per_call = Memory::new();
        let statement = Statement::parse(&format!("SELECT {resolved}"), &[of.oid; 2], null_mut())?;
        // SAFETY: the query has one target, which is copied out of the statement's memory.
        let (state, context, returns) = memory.within(|| unsafe {
            let tree = &*statement.trees[0];
            if tree.hasTargetSRFs {
                let hint = "Name one that returns one number.";
                return Err(Failure::new(
                    Code::ERRCODE_DATATYPE_MISMATCH,
                    "the distance returns a set",
                    hint,
                ));
            }
            let target = (*pointers::<pg_sys::TargetEntry>(tree.targetList)
                .next()
                .expect("one target"))
            .expr;
            let planned = pg_sys::expression_planner(pg_sys::copyObjectImpl(target.cast()).cast());
            let context = pg_sys::CreateStandaloneExprContext();
            (*context).ecxt_param_list_info = pg_sys::makeParamList(2);
            for parameter in (*(*context).ecxt_param_list_info).params.as_mut_slice(2) {
                let value = pg_sys::Datum::null();
                *parameter = pg_sys::ParamExternData {
                    value,
                    isnull: false,
                    pflags: 0,
                    ptype: of.oid,
                };
            }
            Ok((
                pg_sys::ExecInitExpr(planned, null_mut()),
                context,
                Type::plain(pg_sys::exprType(target.cast())),
            ))
        })?;
        Ok(Binary {
            state,
            context,
            takes: of.oid,
            returns,
            per_call,
            _memory: memory,
        })
    }

    /// # Safety
    /// The arguments must be live values of the type that this was made for.
    pub unsafe fn call<T>(&mut self, arguments: [Kept; 2], read: impl FnOnce(Option<Value>) -> T) -> T {
        self.per_call.reset();
        // SAFETY: as promised by the caller. The guard's closure owns nothing.
        self.per_call.within(|| unsafe {
            for (parameter, argument) in (*(*self.context).ecxt_param_list_info)
                .params
                .as_mut_slice(2)
                .iter_mut()
                .zip(arguments)
            {
                parameter.value = argument.into();
            }
            let evaluate = (*self.state).evalfunc.expect("the expression is ready");
            let mut is_null = false;
            let datum = pg_sys::ffi::pg_guard_ffi_boundary(|| evaluate(self.state, self.context, &raw mut is_null));
            let result = read((!is_null).then_some(Value {
                datum,
                of: &self.returns,
            }));
            let scratch = (*self.context).ecxt_per_tuple_memory;
            if !(*scratch).isReset {
                pg_sys::MemoryContextReset(scratch);
            }
            result
        })
    }

    /// Calls a function that needs only its first argument, and that gives a value for every value.
    pub fn apply<T>(&mut self, argument: Value, read: impl FnOnce(Value) -> T) -> T {
        assert_eq!(argument.of.oid, self.takes);
        // SAFETY: the value is alive, and of the right type.
        unsafe {
            self.call([argument.bits(); 2], |result| {
                read(result.expect("the function gives a value"))
            })
        }
    }

    /// Lets the function release what it has cached. After an error, the abort does that.
    pub fn finish(self) {
        // SAFETY: the context is ours, and is not used again.
        unsafe { pg_sys::FreeExprContext(self.context, true) }
    }
}
