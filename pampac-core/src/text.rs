//! Numbers in messages.

/// "1 point", "2 points".
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A number to eight digits.
pub fn rounded(value: f64) -> f64 {
    to_digits(value, 8)
}

/// A number to at most this many digits.
pub fn short(value: f64, digits: usize) -> String {
    let rounded = to_digits(value, digits);
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}
