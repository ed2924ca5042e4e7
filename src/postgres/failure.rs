//! Errors for users: a SQLSTATE, the cause, and what to do about it.

use closeness_engine::load::spelling::is_invisible;
pub use pgrx::PgSqlErrorCode as Code;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure(pub(super) Box<Report>);

#[derive(Debug)]
pub(super) struct Report {
    pub code: Code,
    pub message: String,
    pub detail: Option<String>,
    pub hint: String,
}

impl Failure {
    pub fn new(code: Code, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Failure(Box::new(Report {
            code,
            message: message.into(),
            detail: None,
            hint: hint.into(),
        }))
    }

    pub fn invalid(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, message, hint)
    }

    /// The call is sound, but something must be set up or put right first.
    pub fn unready(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message, hint)
    }

    /// Several columns could be the one that is meant.
    pub fn ambiguous(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(Code::ERRCODE_AMBIGUOUS_COLUMN, message, hint)
    }

    pub fn missing(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, message, hint)
    }

    pub fn repeated(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(Code::ERRCODE_CARDINALITY_VIOLATION, message, hint)
    }

    /// Whether a value is at fault (SQLSTATE class 22), rather than a limit or a cancel.
    pub fn is_about_data(&self) -> bool {
        is_in_class(self.0.code as i32, Code::ERRCODE_DATA_EXCEPTION)
    }

    pub fn is_about_memory_limit(&self) -> bool {
        self.0.code == Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED
    }

    pub fn reworded(mut self, message_end: &str, hint: &str) -> Self {
        self.0.message += message_end;
        self.0.hint = hint.into();
        self
    }

    pub fn detail(mut self, detail: impl Into<String>) -> Self {
        self.0.detail = Some(detail.into());
        self
    }
}

/// The first two characters of a SQLSTATE are its class.
pub(super) fn is_in_class(code: i32, class: Code) -> bool {
    const CLASS_BITS: i32 = (1 << 12) - 1;
    code & CLASS_BITS == class as i32
}

/// A user's value for a message.
pub fn quoted(value: &str) -> String {
    format!("\"{}\"", shortened(value))
}

pub fn shortened(value: &str) -> String {
    const LONGEST: usize = 120;
    value
        .char_indices()
        .nth(LONGEST)
        .map_or(value.into(), |(end, _)| format!("{}...", &value[..end]))
}

/// [`quoted`], with the characters that would not show spelt out.
pub fn spelt_out(value: &str) -> String {
    let hides =
        |character| character != ' ' && (is_invisible(character) || ('\u{300}'..='\u{36f}').contains(&character));
    let spell = |character| {
        if hides(character) {
            format!("\\u{:04X}", u32::from(character))
        } else {
            character.into()
        }
    };
    quoted(&shortened(value).chars().map(spell).collect::<String>())
}
