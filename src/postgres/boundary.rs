//! Where PostgreSQL calls Rust: errors leave as they would from C, and panics do not leave at all.
//!
//! pgrx's own guard rebuilds a PostgreSQL error from a few fields read as UTF-8, which loses its
//! context and position, custom SQLSTATEs, and text in other encodings. This one keeps a whole copy
//! of the error as it is raised, and throws that again once Rust's frames have unwound.

use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use pgrx::pg_sys::{self, ErrorData, panic::CaughtError};

use super::failure::{Report, is_in_class};
use super::{Code, Failure, Result, text};

// Declared again without pgrx's guard, which would turn their errors back into panics.
unsafe extern "C-unwind" {
    fn CopyErrorData() -> *mut ErrorData;
    fn FreeErrorData(error: *mut ErrorData);
    fn ThrowErrorData(error: *mut ErrorData);
}

struct Keeper {
    memory: pg_sys::MemoryContext,
    latest: Cell<*mut ErrorData>,
}

impl Keeper {
    #[inline]
    fn forget(&self) {
        let error = self.latest.replace(ptr::null_mut());
        if !error.is_null() {
            // SAFETY: `keep_error` copied it into `memory`, which outlives the boundary.
            unsafe { FreeErrorData(error) }
        }
    }
}

/// An error context callback. It also sees notices, and errors that are caught further in.
unsafe extern "C-unwind" fn keep_error(keeper: *mut c_void) {
    // SAFETY: the keeper lives in the frame that pushed this callback, and an error is being built.
    unsafe {
        let keeper = &*keeper.cast::<Keeper>();
        let error_memory = pg_sys::CurrentMemoryContext;
        pg_sys::CurrentMemoryContext = keeper.memory;
        let copy = CopyErrorData();
        if (*copy).elevel >= pg_sys::PGERROR as i32 {
            keeper.forget();
            keeper.latest.set(copy);
        } else {
            FreeErrorData(copy);
        }
        pg_sys::CurrentMemoryContext = error_memory;
    }
}

/// Runs `body`, and raises its failure as a PostgreSQL error.
///
/// # Safety
/// The caller must have been called by PostgreSQL and hold nothing with a destructor, because an
/// error jumps over its frame.
#[inline(always)]
pub unsafe fn enter<T>(body: impl FnOnce() -> Result<T>) -> T {
    // SAFETY: the callback is popped before `keeper` goes, and by the throw all else is dropped.
    unsafe {
        let keeper = Keeper {
            memory: pg_sys::CurrentMemoryContext,
            latest: Cell::new(ptr::null_mut()),
        };
        let previous = pg_sys::error_context_stack;
        let mut callback = pg_sys::ErrorContextCallback {
            previous,
            callback: Some(keep_error),
            arg: (&raw const keeper).cast_mut().cast(),
        };
        pg_sys::error_context_stack = &raw mut callback;
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            body().map_err(|failure| Box::new(error_data(pg_sys::PGERROR, &failure.0)))
        }));
        pg_sys::error_context_stack = previous;
        let mut error = match outcome {
            Ok(Ok(value)) => {
                keeper.forget();
                return value;
            }
            Ok(Err(error)) => *error,
            Err(payload) => from_panic(payload, &keeper),
        };
        ThrowErrorData(&raw mut error);
        unreachable!("an error does not return")
    }
}

#[cold]
fn from_panic(payload: Box<dyn std::any::Any + Send>, keeper: &Keeper) -> ErrorData {
    // SAFETY: NULL, or a live copy made by `keep_error`.
    let failure = match (payload.downcast_ref(), unsafe { keeper.latest.get().as_ref() }) {
        (Some(CaughtError::PostgresError(_)), Some(kept)) => return *kept,
        // A parallel worker's error is raised past our callback.
        (Some(CaughtError::PostgresError(error)), None) => Failure::new(
            error.sql_error_code(),
            error.message(),
            error.hint().unwrap_or_default(),
        )
        .detail(error.detail().unwrap_or_default()),
        _ => {
            let cause = payload
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(payload.downcast_ref::<&str>().copied());
            let message = format!(
                "pg_closeness failed: {}",
                cause.unwrap_or("unknown cause").escape_default()
            );
            Failure::new(
                Code::ERRCODE_INTERNAL_ERROR,
                message,
                "This is a bug in pg_closeness. Please report it.",
            )
        }
    };
    // Nothing may unwind from here, so a failure to copy the text leaves a fixed one.
    catch_unwind(|| error_data(pg_sys::PGERROR, &failure.0)).unwrap_or_else(|_| ErrorData {
        elevel: pg_sys::PGERROR as i32,
        message: c"pg_closeness failed".as_ptr().cast_mut(),
        ..Default::default()
    })
}

#[cold]
fn error_data(level: u32, report: &Report) -> ErrorData {
    let optional = |text: Option<&str>| {
        text.filter(|text| !text.is_empty())
            .map_or(ptr::null_mut(), text::to_message)
    };
    ErrorData {
        elevel: level as i32,
        sqlerrcode: report.code as i32,
        filename: c"pg_closeness".as_ptr(),
        message: text::to_message(&report.message),
        detail: optional(report.detail.as_deref()),
        hint: optional(Some(&report.hint)),
        ..Default::default()
    }
}

/// Gives this hint to any error that PostgreSQL raises within `body` about a value or a missing object.
pub fn with_hint<T>(hint: &str, body: impl FnOnce() -> T) -> T {
    unsafe extern "C-unwind" {
        fn geterrcode() -> std::ffi::c_int;
        fn errhint(format: *const std::ffi::c_char, ...) -> std::ffi::c_int;
    }
    unsafe extern "C-unwind" fn add(hint: *mut c_void) {
        // SAFETY: an error is being built, and `hint` is a C string.
        unsafe {
            let classes = [
                Code::ERRCODE_DATA_EXCEPTION,
                Code::ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION,
            ];
            if classes.into_iter().any(|class| is_in_class(geterrcode(), class)) {
                errhint(c"%s".as_ptr(), hint);
            }
        }
    }
    // SAFETY: the hint lies in the current memory context, which outlasts `body`.
    unsafe { with_error_callback(add, text::to_message(hint).cast(), body) }
}

/// Has PostgreSQL call `callback` for each error and message that it builds within `body`.
///
/// # Safety
/// `callback` must take this argument, which must outlive `body`.
pub(super) unsafe fn with_error_callback<T>(
    callback: unsafe extern "C-unwind" fn(*mut c_void),
    argument: *mut c_void,
    body: impl FnOnce() -> T,
) -> T {
    struct Pop(*mut pg_sys::ErrorContextCallback);
    impl Drop for Pop {
        fn drop(&mut self) {
            // SAFETY: this was the top of the stack when `body` began.
            unsafe { pg_sys::error_context_stack = self.0 }
        }
    }
    // SAFETY: the entry leaves the stack before it leaves this frame.
    let previous = unsafe { pg_sys::error_context_stack };
    let mut entry = pg_sys::ErrorContextCallback {
        previous,
        callback: Some(callback),
        arg: argument,
    };
    let _pop = Pop(previous);
    // SAFETY: as above.
    unsafe { pg_sys::error_context_stack = &raw mut entry };
    body()
}

pub fn notice(message: String, hint: &str) {
    send(pg_sys::NOTICE, message, hint);
}

pub fn warning(message: String, hint: &str) {
    send(pg_sys::WARNING, message, hint);
}

pub fn debug(message: String) {
    send(pg_sys::DEBUG1, message, "");
}

fn send(level: u32, message: String, hint: &str) {
    let code = if level == pg_sys::WARNING {
        Code::ERRCODE_WARNING
    } else {
        Code::ERRCODE_SUCCESSFUL_COMPLETION
    };
    let report = Report {
        code,
        message,
        detail: None,
        hint: hint.into(),
    };
    // SAFETY: the data is complete, and below ERROR the call returns.
    super::memory::Memory::new().within(|| unsafe { pg_sys::ThrowErrorData(&mut error_data(level, &report)) });
}

#[inline]
pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
}

/// The numbers below `count`, for a loop that is long but does little in each step.
#[inline(always)]
pub fn interruptible(count: usize) -> impl Iterator<Item = usize> {
    const STEPS: usize = 1 << 16;
    (0..count).step_by(STEPS).flat_map(move |first| {
        check_for_interrupts();
        first..count.min(first + STEPS)
    })
}
