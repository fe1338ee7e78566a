//! Finds the one vector in a text: below its title and header, and beside its index.

use serde::{Deserialize, Serialize};

use super::cells::{Commas, Line, lines, words};
use super::numbers::{self, Cell, is_integer, may_be_number, parse_number};
use crate::InputError;

/// The most lines of words that may stand before the numbers: three of a title, and a header.
pub(super) const MAX_TITLE_LINES: usize = 4;
/// What stands for a value that is missing, and is no title.
const MISSING: [&str; 5] = ["na", "n/a", "none", "null", "missing"];
/// What the header calls a column that only counts the rows.
pub(super) const INDEX_NAMES: [&str; 3] = ["", "index", "Unnamed: 0"];

/// What to make of a number that may be part of a title, a header or an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reading {
    /// Take it for what it most likely is, or refuse the text if that is not clear.
    Careful,
    /// Lines of words are titles, and all other numbers count. Their count must be checked.
    Literal,
}

/// The numbers in a text.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Found {
    pub values: Vec<f64>,
    /// The last line of the title, or 0.
    pub title_lines: usize,
    /// Whether the first line is a lone `0` above numbers that all have a point or an exponent. That is
    /// how pandas names a column, and also how C prints a zero.
    pub may_have_zero_for_header: bool,
}

type Row<'t> = Vec<Cell<'t>>;

pub(super) fn parse(text: &str, reading: Reading) -> Result<Found, InputError> {
    let mut lines = lines(text);
    let titles = separate_title(&mut lines);
    let header = titles.last().copied();
    let commas = Commas::of(&lines, header.map(|header| header.text))?;
    let mut rows: Vec<Row<'_>> = lines
        .iter()
        .map(|&line| commas.split(line))
        .collect::<Result<_, _>>()?;
    // A whole list in one pair of quotes.
    if let [row] = &rows[..]
        && let [only] = row[..]
        && words(only.text).nth(1).is_some()
        && !may_be_number(only.text)
    {
        return Ok(Found {
            title_lines: header.map_or(0, |header| header.number),
            ..parse(only.text, reading)?
        });
    }
    let header = header.and_then(|header| commas.names(header));
    let header = take_header(header, &mut rows, reading);
    let mut table = Table { header, rows };
    table.drop_empty_columns();
    table.drop_index(reading)?;

    let cells = table.rows.concat();
    let values = numbers::values(&cells)?;
    if reading == Reading::Careful {
        titles
            .iter()
            .try_for_each(|title| check_title(*title, values.len()))?;
    }
    Ok(Found {
        may_have_zero_for_header: titles.is_empty()
            && lines.len() == cells.len()
            && lines.len() > 2
            && lines[0].text == "0"
            && !cells[1..].iter().any(|cell| is_integer(cell.text)),
        values,
        title_lines: titles.last().map_or(0, |last| last.number),
    })
}

pub(super) fn is_name(word: &str) -> bool {
    word.starts_with(char::is_alphabetic)
        && parse_number(word).is_none()
        && !MISSING.contains(&word.to_lowercase().as_str())
}

/// The name and the rest of a line like `x = 1.5`, `x,1.5` or `array([1.5`. "Run 7" is no such line.
fn labelled(line: &str) -> Option<(&str, &str)> {
    let line = line.trim();
    let at = line
        .find(['=', ':'])
        .or_else(|| line.find([' ', '\t', ',', ';', '(', '[']))?;
    let (name, rest) = (line[..at].trim().trim_matches('"'), line[at + 1..].trim());
    let rest = rest
        .strip_prefix("np.array(")
        .or(rest.strip_prefix("array("))
        .unwrap_or(rest);
    let rest = rest.trim_end_matches(')');
    let is_prose = line[at..].starts_with([' ', '('])
        && !rest.starts_with('[')
        && (words(rest).all(is_integer) || !words(rest).all(may_be_number));
    (is_name(name)
        && !name.contains([' ', ','])
        && words(rest).next().is_some_and(may_be_number)
        && !is_prose)
        .then_some((name, rest))
}

/// Removes the lines of words from the top, and the name from a list such as `z = [1, 2]`.
fn separate_title<'t>(lines: &mut Vec<Line<'t>>) -> Vec<Line<'t>> {
    let has_name = |line: &Line<'_>| words(line.text).next().is_some_and(is_name);
    let named = lines.iter().take_while(|line| has_name(line)).count();
    let has_numbers_below = named < lines.len();
    // Where every line begins with a name, the numbers are beside the names.
    let is_title = |line: &&Line<'_>| match labelled(line.text) {
        Some((_, rest)) => has_numbers_below && (!rest.starts_with('[') || rest.contains(']')),
        None => true,
    };
    let mut count = lines[..named]
        .iter()
        .take(MAX_TITLE_LINES)
        .take_while(is_title)
        .count();
    // The rows of a table whose index is names.
    let is_row = |line: &Line<'_>| labelled(line.text).is_some() && !line.text.contains(['=', ':']);
    if let Some(first) = lines
        .iter()
        .position(is_row)
        .filter(|&first| lines[first..].iter().all(is_row))
    {
        count = count.min(first);
    }
    let titles = lines.drain(..count).collect();
    if let Some((_, rest)) = lines.first().and_then(|first| labelled(first.text))
        && !lines[1..].iter().any(has_name)
    {
        lines[0].text = rest;
        let last = lines.len() - 1;
        lines[last].text = lines[last].text.trim_end().trim_end_matches(')');
    }
    titles
}

/// Refuses a title that may be a number of the start point, which has `count` without it.
fn check_title(title: Line<'_>, count: usize) -> Result<(), InputError> {
    let text = title.text.trim();
    let is_count = |name: &str, rest: &str| {
        name.eq_ignore_ascii_case("n")
            && rest
                .parse()
                .is_ok_and(|n: usize| (n..=n.saturating_add(1)).contains(&count))
    };
    let has_value = labelled(text).is_some_and(|(name, rest)| !is_count(name, rest));
    // Such as `l.0` or `O.5`.
    let first = words(text).next().unwrap_or("");
    let after_letter = first
        .char_indices()
        .nth(1)
        .map_or("", |(at, _)| &first[at..]);
    let is_mistyped = after_letter.contains('.') && parse_number(after_letter).is_some();
    if !has_value && !is_mistyped {
        return Ok(());
    }
    let what = format!(
        "may hold a number, which would be lost if all before line {} was taken for a title",
        title.number + 1
    );
    Err(Cell {
        text,
        line: title.number,
    }
    .error(
        &what,
        "leave only the number there, or put # before a title",
    ))
}

/// The names of the columns. pandas numbers those that have none, so they may be the first row.
fn take_header<'t>(
    title: Option<Row<'t>>,
    rows: &mut Vec<Row<'t>>,
    reading: Reading,
) -> Option<Row<'t>> {
    let is_header = match &rows[..] {
        [first, second, more @ ..] if first.len() > 1 && first.len() == second.len() => {
            let is_own_number =
                |(at, cell): (usize, &Cell<'_>)| cell.text == at.to_string() || is_name(cell.text);
            let has_index = first[0].text.is_empty() && !second[0].text.is_empty();
            has_index
                && first[1..]
                    .iter()
                    .all(|cell| cell.text.parse::<u64>().is_ok() || is_name(cell.text))
                || reading == Reading::Careful
                    && more.is_empty()
                    && first.iter().enumerate().all(is_own_number)
        }
        // Above an index, with blanks or tabs for separators.
        [first, second, ..]
            if reading == Reading::Careful
                && first.len() + 1 == second.len()
                && second[0].text == "0"
                && first
                    .iter()
                    .enumerate()
                    .all(|(at, cell)| cell.text == at.to_string()) =>
        {
            let unnamed = Cell {
                text: "",
                ..first[0]
            };
            rows[0].insert(0, unnamed);
            true
        }
        _ => false,
    };
    if is_header {
        Some(rows.remove(0))
    } else {
        title
    }
}

pub(super) struct Table<'t> {
    pub header: Option<Row<'t>>,
    pub rows: Vec<Row<'t>>,
}

impl Table<'_> {
    /// The number of columns, if every row has as many.
    fn width(&self) -> Option<usize> {
        let width = self.rows.first()?.len();
        self.rows
            .iter()
            .all(|row| row.len() == width)
            .then_some(width)
    }

    /// A spreadsheet pads its rows, and a program may end each number with a separator. Any other
    /// empty cell stays, as a number that is missing.
    pub fn drop_empty_columns(&mut self) {
        let width = self.width();
        self.header = self
            .header
            .take()
            .filter(|header| Some(header.len()) == width);
        let Some(width) = width.filter(|_| self.rows.len() > 1 || self.header.is_some()) else {
            for row in &mut self.rows {
                let filled = row.iter().rposition(|cell| !cell.text.is_empty());
                row.truncate(filled.map_or(1, |last| last + 1));
            }
            return;
        };
        let is_filled = |column: &usize| {
            self.rows
                .iter()
                .chain(&self.header)
                .any(|row| !row[*column].text.is_empty())
        };
        let (first, last) = ((0..width).find(is_filled), (0..width).rfind(is_filled));
        for row in self.rows.iter_mut().chain(&mut self.header) {
            row.truncate(last.map_or(width, |last| last + 1));
            row.drain(..first.unwrap_or(0));
        }
    }

    /// Drops the columns that name or count the rows. What is left must be one row or one column.
    fn drop_index(&mut self, reading: Reading) -> Result<(), InputError> {
        let mut had_index = false;
        while let Some(width @ 2..) = self.width() {
            let first = || self.rows.iter().map(|row| row[0].text);
            let counts_from = |start: usize| {
                first()
                    .zip(start..)
                    .all(|(text, at)| text == at.to_string())
            };
            // Two rows of whole numbers count from 0 or 1 by chance.
            let is_long = self.rows.len() > 2
                || self.rows.len() == 2 && !self.rows.iter().any(|row| is_integer(row[1].text));
            let is_index = self
                .header
                .as_ref()
                .is_some_and(|header| INDEX_NAMES.contains(&header[0].text))
                || width == 2 && first().all(is_name)
                || width == 2
                    && reading == Reading::Careful
                    && is_long
                    && (counts_from(0) || counts_from(1));
            if !is_index {
                break;
            }
            self.rows
                .iter_mut()
                .chain(&mut self.header)
                .for_each(|row| drop(row.drain(..1)));
            had_index = true;
        }
        let has_names = self
            .header
            .as_ref()
            .is_some_and(|header| header.iter().all(|name| !name.text.is_empty()));
        match self.width() {
            Some(width @ 2..)
                if self.rows.len() > 1
                    && (had_index || has_names && reading == Reading::Careful) =>
            {
                let message = format!(
                    "this is a table of {} rows and {width} columns, but a start point is one vector",
                    self.rows.len()
                );
                Err(
                    InputError::new(message, "save only the row or the column that is z")
                        .on_line(self.rows[0][0].line),
                )
            }
            _ => Ok(()),
        }
    }
}
