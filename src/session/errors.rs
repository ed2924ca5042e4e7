//! The engine's errors in users' terms.

use closeness_engine::Error;

use super::settings;
use crate::postgres::{Code, Failure};

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::OverBudget { needed, allowed } => {
                let setting = if allowed < settings::max_memory() {
                    "max_total_memory"
                } else {
                    "max_memory"
                };
                let needed = size(needed);
                let allowed = size(allowed);
                Failure::new(
                    Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
                    format!("the call needs at least {needed} of memory, and pg_closeness.{setting} allows {allowed}"),
                    format!(
                        "Have a superuser raise pg_closeness.{setting}; closeness_memory tells how far. Or use fewer edges, a smaller k or fewer threads."
                    ),
                )
            }
            Error::PoolExhausted {
                needed,
                others,
                allowed,
            } => Failure::new(
                Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
                format!(
                    "the call needs at least {} of memory, and other calls hold {} of the {} that pg_closeness.max_total_memory allows",
                    size(needed),
                    size(others),
                    size(allowed)
                ),
                "Run it again when the calls in closeness_progress have ended, and open cursors over calls are closed. Or have pg_closeness.max_total_memory raised.",
            ),
            Error::OutOfMemory { bytes } => {
                let hint =
                    "Free memory on the server, or lower pg_closeness.max_memory so that such calls are refused early.";
                Failure::new(Code::ERRCODE_OUT_OF_MEMORY, "out of memory", hint)
                    .detail(format!("The system refused {}.", size(bytes)))
            }
            Error::TooManyNodes | Error::TooManyEdges => Failure::new(
                Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                error.to_string(),
                "Use query to take a part of the graph at a time.",
            ),
            Error::IdTooLong { .. } => Failure::new(
                Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                error.to_string(),
                "Check that the right columns are the ids. If they are, read md5() of each in a view or in query.",
            ),
            Error::HugeJunction { .. } => Failure::new(
                Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                error.to_string(),
                "Ends meet if a chain of ends joins them, each within the option snap of the next. \
                 Pass a smaller snap. If the lines do end in one point, leave some of them out.",
            ),
            Error::TooManyBins { longest } => Failure::new(
                Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                error.to_string(),
                format!("Pass a larger step, or leave it out. One distance is {longest}."),
            ),
            Error::ZeroDistance => Failure::invalid(
                error.to_string(),
                "If that destination is the origin itself, set the option include_self to false. Otherwise use another decay, such as 'exponential'.",
            ),
            Error::TwoWeights { .. } => Failure::new(
                Code::ERRCODE_CARDINALITY_VIOLATION,
                error.to_string(),
                "List each node once.",
            ),
            Error::Stopped => Failure::new(Code::ERRCODE_QUERY_CANCELED, error.to_string(), "Run the call again."),
        }
    }
}

/// Makes the refusal of a call that is too large name the limit that it needs.
pub(super) fn with_enough(failure: Failure, enough: Option<usize>) -> Failure {
    let limits = [
        ("max_memory", settings::max_memory()),
        ("max_total_memory", settings::max_total_memory()),
    ];
    let Some(enough) = enough.filter(|_| failure.is_about_memory_limit()) else {
        return failure;
    };
    // The total's default follows a larger max_memory.
    let is_short =
        |&(name, limit): &(&str, usize)| limit < enough && (name == "max_memory" || settings::has_total_limit());
    let short: Vec<_> = limits
        .into_iter()
        .filter(is_short)
        .map(|(name, _)| format!("pg_closeness.{name}"))
        .collect();
    if short.is_empty() {
        return failure;
    }
    let megabytes = enough.div_ceil(1 << 20);
    failure.reworded(
        "",
        &format!(
            "{megabytes} MB is enough: have a superuser set {} = '{megabytes}MB'.",
            short.join(" and ")
        ),
    )
}

/// Rounded up, in the units of PostgreSQL's settings.
pub fn size(bytes: usize) -> String {
    match bytes.div_ceil(1 << 10) {
        kilobytes if kilobytes < 100 << 10 && !kilobytes.is_multiple_of(1 << 10) => format!("{kilobytes} kB"),
        kilobytes => format!("{} MB", kilobytes.div_ceil(1 << 10)),
    }
}
