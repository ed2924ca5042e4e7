//! How distances are compared, given that sums of floats depend on their order.

/// Sums of the same costs in another order differ by less than this share.
pub(crate) const ROUNDING: f64 = 1e-9;

/// A distance that passes a radius only by rounding is within it.
pub(crate) fn with_slack(radius: f64) -> f64 {
    radius * (1.0 + ROUNDING)
}

/// Two scores tie if they differ by less than this share.
pub(crate) const TIE: f64 = 1e-12;
