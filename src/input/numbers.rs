//! A list of numbers as text.

use crate::InputError;

/// The most lines of words that may stand before the numbers.
const MAX_TITLE_LINES: usize = 3;

/// Reads a number, also as Fortran writes it: `1.5D-3`, or `1.0-100` for 1.0e-100.
pub(crate) fn parse_number(word: &str) -> Option<f64> {
    if let Ok(value) = word.parse() {
        return Some(value);
    }
    let mut word = word.replace(['d', 'D'], "e").replace('−', "-");
    // Fortran drops the letter only to make room for a third digit.
    if let Some(sign) = word.rfind(['+', '-'])
        && word.len() - sign == 4
        && word[..sign].contains('.')
        && !word.contains(['e', 'E'])
    {
        word.insert(sign, 'e');
    }
    word.parse().ok()
}

/// Returns the numbers, and the last line of the title above them (0 if there is none).
pub(super) fn parse(text: &str) -> Result<(Vec<f64>, usize), InputError> {
    let lines = || {
        (1..).zip(
            text.lines()
                .map(|line| line.split(['#', '%']).next().unwrap_or("")),
        )
    };
    let title = lines().filter(|(_, line)| words(line).next().is_some());
    let title = title
        .take(MAX_TITLE_LINES)
        .take_while(|(_, line)| is_title(line));
    let title_lines = title.last().map_or(0, |(number, _)| number);

    let has_decimal_point = lines()
        .skip(title_lines)
        .any(|(_, line)| line.contains('.'));
    let mut values = Vec::new();
    for (number, line) in lines().skip(title_lines) {
        if !has_decimal_point && let Some(word) = decimal_comma(line) {
            let message =
                format!("`{word}` may be one number with a decimal comma, or two numbers");
            let help = "write decimals with a point, or put a space after each comma";
            return Err(InputError::new(message, help).on_line(number));
        }
        for word in words(line) {
            let value = parse_number(word).filter(|value| value.is_finite());
            values.push(value.ok_or_else(|| {
                let word: String = word.chars().take(40).collect();
                let help = "write numbers like 0.25, -1e-3 or 1.5D+2, and begin comments with #";
                InputError::new(format!("`{word}` is not a finite number"), help).on_line(number)
            })?);
        }
    }
    Ok((values, title_lines))
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    let separates = |c: char| c.is_whitespace() || ",;[]\"".contains(c);
    line.split(separates).filter(|word| !word.is_empty())
}

fn is_title(line: &str) -> bool {
    words(line)
        .next()
        .is_some_and(|word| word.starts_with(char::is_alphabetic) && parse_number(word).is_none())
}

/// The first field like `1,5`.
fn decimal_comma(line: &str) -> Option<&str> {
    let mut fields = line.split(|c: char| c.is_whitespace() || ";\"".contains(c));
    fields.find(|field| {
        field.split_once(',').is_some_and(|(whole, fraction)| {
            whole.ends_with(|c: char| c.is_ascii_digit())
                && fraction.starts_with(|c: char| c.is_ascii_digit())
                && !fraction.contains(',')
        })
    })
}
