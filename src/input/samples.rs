//! Reads a function of time: a table with a row for each time, which holds that time and then the state.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::cells::{Commas, Line, lines, words};
use super::numbers::{self, Cell, may_be_number};
use super::table::{INDEX_NAMES, MAX_TITLE_LINES, Table, is_name};
use super::{MAX_START_BYTES, as_text, npy, read_limited};
use crate::InputError;
use crate::main_rank::read_on_main_rank;

/// What a header calls the column of the times.
const TIME_NAMES: [&str; 3] = ["t", "time", "Time"];

/// Times that rise, and a state for each.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Samples {
    pub times: Vec<f64>,
    pub states: Vec<f64>,
}

impl Samples {
    /// Reads text or `.npy`, in which a state has `length` entries. Under MPI, rank 0 reads for all.
    pub fn read(file: &Path, length: usize) -> Result<Self, InputError> {
        read_on_main_rank(|| {
            let bytes = read_limited(file, MAX_START_BYTES)?;
            Self::parse(&bytes, length).map_err(|error| error.in_file(file))
        })
    }

    fn parse(bytes: &[u8], length: usize) -> Result<Self, InputError> {
        let (values, lines) = match npy::is_array_or_archive(bytes) {
            true => (array_rows(bytes, length)?, Vec::new()),
            false => text_rows(&as_text(bytes)?, length)?,
        };
        let rows = values.chunks(length + 1);
        let times = Vec::from_iter(rows.clone().map(|row| row[0]));
        if times.len() < 2 {
            let message = format!(
                "this table has {}",
                pampac_core::count(times.len() as u64, "row")
            );
            let help =
                "give a row for each of many times, from the beginning of the solution to its end";
            return Err(InputError::new(message, help));
        }
        if let Some(row) = (1..times.len()).find(|&row| times[row] <= times[row - 1]) {
            let error = InputError::new(
                format!("the time {:?} follows {:?}", times[row], times[row - 1]),
                "put the times in the first column, in rising order and with enough digits to differ",
            );
            return Err(match lines.get(row) {
                Some(&line) => error.on_line(line),
                None => error,
            });
        }
        let states = rows.flat_map(|row| &row[1..]).copied().collect();
        Ok(Self { times, states })
    }
}

fn wrong_width(width: usize, length: usize) -> InputError {
    InputError::new(
        format!(
            "a row has {}, but t and the state make {}",
            pampac_core::count(width as u64, "number"),
            length + 1
        ),
        "give a row for each time: t, and then each unknown but λ",
    )
}

fn array_rows(bytes: &[u8], length: usize) -> Result<Vec<f64>, InputError> {
    match npy::parse_rows(bytes)? {
        (values, width) if width == length + 1 => Ok(values),
        (_, width) => Err(wrong_width(width, length)),
    }
}

/// The rows below any title and header, one after another, and the line of each.
fn text_rows(text: &str, length: usize) -> Result<(Vec<f64>, Vec<usize>), InputError> {
    let lines = lines(text);
    let is_title = |line: &&Line<'_>| {
        let numbers = words(line.text).filter(|word| may_be_number(word)).count();
        // A row whose time is mistyped is no title.
        let has_state = numbers == length && words(line.text).count() == length + 1;
        words(line.text).next().is_some_and(is_name) && !has_state
    };
    let titles = lines.iter().take(MAX_TITLE_LINES).take_while(is_title);
    let (titles, lines) = lines.split_at(titles.count());
    let commas = Commas::of(lines, titles.last().map(|header| header.text))?;
    let mut table = Table {
        header: titles.last().and_then(|&header| commas.names(header)),
        rows: (lines.iter().map(|&line| commas.split(line))).collect::<Result<_, _>>()?,
    };
    table.drop_empty_columns();
    let mut names = match (&table.header, titles.last()) {
        (Some(header), _) => Vec::from_iter(header.iter().map(|name| name.text)),
        (None, Some(title)) => words(title.text).collect(),
        (None, None) => Vec::new(),
    };
    let has_index = names.len() == length + 2 && INDEX_NAMES.contains(&names[0]);
    let is_time = |name: &&str| TIME_NAMES.contains(name);
    names.drain(..usize::from(has_index));
    if names.len() == length + 1
        && let Some(column @ 1..) = names.iter().position(is_time)
    {
        let message = format!("the header has the time in column {}", column + 1);
        return Err(InputError::new(
            message,
            "put the times in the first column",
        ));
    }
    let mut cells: Vec<Cell<'_>> = Vec::new();
    for (row, line) in table.rows.iter().zip(lines) {
        let row = row.get(usize::from(has_index)..).unwrap_or_default();
        let filled = row.iter().rposition(|cell| !cell.text.is_empty());
        let row = &row[..filled.map_or(0, |last| last + 1)];
        if row.len() != length + 1 {
            return Err(wrong_width(row.len(), length).on_line(line.number));
        }
        cells.extend(row);
    }
    let numbers = lines.iter().map(|line| line.number);
    Ok((numbers::values(&cells)?, numbers.collect()))
}
