//! Splits the lines of a text into cells, and so decides what its commas are.

use super::numbers::{Cell, may_be_number};
use crate::InputError;

/// What spreadsheets and C libraries write after a `#` in place of a number.
const ERROR_VALUES: [&str; 14] = [
    "N/A", "DIV/0!", "VALUE!", "NUM!", "REF!", "NAME?", "NULL!", "NV", "WERT!", "ZAHL!", "INF",
    "IND", "QNAN", "SNAN",
];

/// A line without its comment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'t> {
    pub text: &'t str,
    pub number: usize,
}

/// The lines that have something on them. A lone `""` is how pandas writes a missing value.
pub(super) fn lines(text: &str) -> Vec<Line<'_>> {
    let lines = (1..).zip(text.lines()).map(|(number, text)| Line {
        text: without_comment(text),
        number,
    });
    lines
        .filter(|line| words(line.text).next().is_some() || line.text.trim() == "\"\"")
        .collect()
}

/// `#N/A` and `50%` are cells, which must not vanish as comments.
fn without_comment(line: &str) -> &str {
    let begins_comment = |&(at, sign): &(usize, &str)| {
        let rest_of_cell = line[at + 1..]
            .split([',', ';', '\t', '"'])
            .next()
            .unwrap_or("");
        match sign {
            "%" => {
                !(line[..at].ends_with(|c: char| c.is_ascii_digit())
                    && rest_of_cell.trim().is_empty())
            }
            _ => !ERROR_VALUES.contains(&rest_of_cell.trim_end_matches(['0', ' '])),
        }
    };
    let comment = line.match_indices(['#', '%']).find(begins_comment);
    comment.map_or(line, |(at, _)| &line[..at])
}

/// The pieces between any of the separators.
pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    let separates = |c: char| c.is_whitespace() || ",;[]\"".contains(c);
    text.split(separates).filter(|word| !word.is_empty())
}

/// The pieces between blanks and brackets. A space that does not break may be within a number.
fn between_blanks(text: &str) -> impl Iterator<Item = &str> + Clone {
    let pieces = text.split(|c: char| c.is_ascii_whitespace() || "[]".contains(c));
    let pieces = pieces.flat_map(|piece| {
        let is_whole = piece.is_ascii() || may_be_number(piece);
        piece.split(move |c: char| !is_whole && c.is_whitespace())
    });
    pieces.filter(|piece| !piece.is_empty())
}

/// What the commas outside quotes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Commas {
    BetweenNumbers,
    WithinNumbers,
}

impl Commas {
    /// The commas of these lines of numbers, below this line of words.
    pub fn of(lines: &[Line<'_>], header: Option<&str>) -> Result<Self, InputError> {
        let header = header.unwrap_or("");
        let mut has_list =
            header.contains(',') && !header.contains(", ") && !header.contains([';', '\t']);
        // Pieces such as `1,5`, and whether each has others on its line.
        let mut doubtful: Vec<(Cell<'_>, bool)> = Vec::new();
        for line in lines.iter().filter(|line| line.text.contains(',')) {
            let unquoted = line.text.split('"').step_by(2);
            let pieces = unquoted
                .flat_map(|part| part.split(';'))
                .flat_map(between_blanks);
            let has_others = pieces.clone().nth(1).is_some();
            for text in pieces.filter(|piece| piece.contains(',')) {
                if may_be_number(text) && !text.starts_with(',') {
                    doubtful.push((
                        Cell {
                            text,
                            line: line.number,
                        },
                        has_others,
                    ));
                } else {
                    has_list = true;
                }
            }
        }
        let refusal = |cell: &Cell<'_>| {
            let what = if cell.text.contains('.') {
                "a separator of thousands"
            } else {
                "a decimal comma"
            };
            Err(cell.error(
                &format!("may be one number with {what}, or two numbers"),
                "write decimals with a point and no other separator, or put a space after each comma",
            ))
        };
        let has_other_separator =
            |text: &str| text.trim().contains([';', '\t']) && !text.contains(['[', ']']);
        // No list has a number such as `05` or `-0` in it.
        let is_no_list = |text: &str| {
            let has_leading_zero = |part: &str| matches!(part.as_bytes(), [b'0', b'0'..=b'9', ..]);
            text.starts_with("-0,") || text.split(',').skip(1).any(has_leading_zero)
        };
        match &doubtful[..] {
            [] => Ok(Self::BetweenNumbers),
            _ if has_list => match doubtful.iter().find(|(_, has_others)| *has_others) {
                Some((cell, _)) => refusal(cell),
                None => Ok(Self::BetweenNumbers),
            },
            _ if lines
                .iter()
                .map(|line| line.text)
                .chain([header])
                .any(has_other_separator)
                || doubtful.iter().any(|(cell, _)| is_no_list(cell.text)) =>
            {
                Ok(Self::WithinNumbers)
            }
            // A start point has more than one number.
            [(only, false)] if lines.len() == 1 && only.text.matches([',', '.']).count() > 1 => {
                Ok(Self::BetweenNumbers)
            }
            [(first, _), ..] => refusal(first),
        }
    }

    /// The cells of a line, the empty ones included.
    pub fn split<'t>(self, line: Line<'t>) -> Result<Vec<Cell<'t>>, InputError> {
        let cell = |text| Cell {
            text,
            line: line.number,
        };
        let mut cells = Vec::new();
        for field in self.fields(line.text) {
            let (before, field) = (cells.len(), field.trim());
            let has_spaced_digits = field.contains(' ') && may_be_number(field);
            if has_spaced_digits && self == Self::WithinNumbers {
                cells.push(cell(field));
            } else if has_spaced_digits && line.text.contains(';') {
                let help = "write no space within a number";
                return Err(
                    cell(field).error("may be one number with a space in it, or two numbers", help)
                );
            } else {
                for (index, part) in field.split('"').enumerate() {
                    match index % 2 {
                        0 => cells.extend(between_blanks(part).map(cell)),
                        _ => cells.push(cell(part.trim())),
                    }
                }
            }
            if cells.len() == before {
                cells.push(cell(""));
            }
        }
        Ok(cells)
    }

    /// The cells of a header, whose names may have blanks in them. `None` if it has no separator.
    pub fn names(self, line: Line<'_>) -> Option<Vec<Cell<'_>>> {
        let unnamed = line.text.starts_with('\t').then_some("");
        let names = unnamed.into_iter().chain(self.fields(line.text));
        let cell = |name| Cell {
            text: str::trim(name).trim_matches('"'),
            line: line.number,
        };
        Some(names.map(cell).collect::<Vec<_>>()).filter(|names| names.len() > 1)
    }

    /// The text between the separators that are outside quotes.
    fn fields(self, line: &str) -> impl Iterator<Item = &str> {
        // Several tabs in a row align numbers, unless single ones show that each ends a cell.
        let inner = line.trim();
        let has_tabs = inner.split("\t\t").any(|part| part.trim().contains('\t'))
            && ![" \t", "\t ", ",\t", ";\t"]
                .iter()
                .any(|padding| inner.contains(padding));
        let mut is_quoted = false;
        inner.split(move |c: char| {
            is_quoted ^= c == '"';
            !is_quoted
                && (c == ';' || c == ',' && self == Self::BetweenNumbers || c == '\t' && has_tabs)
        })
    }
}
