//! Numbers as programs and spreadsheets write them.

use crate::InputError;

/// What may stand between groups of three digits, beside the point or the comma.
const GROUP_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];
const USE_POINTS: &str = "write decimals with a point, and no separator between thousands";

/// The text of one number, and its line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell<'t> {
    pub text: &'t str,
    pub line: usize,
}

impl Cell<'_> {
    /// An error that begins with this cell.
    pub fn error(&self, what: &str, help: &str) -> InputError {
        let text: String = self.text.chars().take(40).collect();
        InputError::new(format!("`{text}` {what}"), help).on_line(self.line)
    }
}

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

pub(super) fn is_integer(word: &str) -> bool {
    word.parse::<i64>().is_ok()
}

/// The character between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mark {
    Point,
    Comma,
}

impl Mark {
    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    fn symbol(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    /// The value of a word, and whether its digits are in groups of three.
    fn read(self, word: &str) -> Option<(f64, bool)> {
        if let (Self::Point, Some(value)) = (self, parse_number(word)) {
            return Some((value, false));
        }
        let unsigned = word.strip_prefix(['+', '-', '−']).unwrap_or(word);
        let separates = |c: char| c == self.other().symbol() || GROUP_SEPARATORS.contains(&c);
        let end = unsigned.find(|c: char| !(c.is_ascii_digit() || separates(c)));
        let (whole, rest) = unsigned.split_at(end.unwrap_or(unsigned.len()));
        let groups: Vec<&str> = whole.split(separates).collect();
        let is_grouped = groups.len() > 1;
        let is_sound = (1..=3).contains(&groups[0].len())
            && !whole.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        if is_grouped && !is_sound || rest.contains(separates) || word.ends_with(',') {
            return None;
        }
        let sign = &word[..word.len() - unsigned.len()];
        let plain = format!("{sign}{}{}", groups.concat(), rest.replace(',', "."));
        Some((parse_number(&plain)?, is_grouped))
    }
}

/// Whether a word is one number in some country.
pub(super) fn may_be_number(word: &str) -> bool {
    [Mark::Point, Mark::Comma]
        .iter()
        .any(|mark| mark.read(word).is_some())
}

/// The values of cells that all have the same decimal mark.
pub(super) fn values(cells: &[Cell<'_>]) -> Result<Vec<f64>, InputError> {
    let mark = decimal_mark(cells)?;
    let value = |cell: &Cell<'_>| match mark.read(cell.text) {
        Some((value, _)) if value.is_finite() => Ok(value),
        _ if cell.text.is_empty() => {
            let help = "give a number for each unknown, or remove the separator that is too many";
            Err(
                InputError::new("a cell is empty, so a number may be missing", help)
                    .on_line(cell.line),
            )
        }
        None if may_be_number(cell.text) => Err(cell.error(
            "has another decimal mark than the other numbers",
            USE_POINTS,
        )),
        _ => Err(cell.error(
            "is not a finite number",
            "write numbers like 0.25, -1e-3 or 1.5D+2, and begin comments with #",
        )),
    };
    cells.iter().map(value).collect()
}

/// `1,250` is read both ways, so the other cells must show which is meant.
fn decimal_mark(cells: &[Cell<'_>]) -> Result<Mark, InputError> {
    let is_unusual =
        |cell: &&Cell<'_>| cell.text.contains(',') || cell.text.matches('.').count() > 1;
    let Some(unusual) = cells
        .iter()
        .filter(is_unusual)
        .find(|cell| may_be_number(cell.text))
    else {
        return Ok(Mark::Point);
    };
    let ambiguous = |cell: &Cell<'_>| {
        cell.error(
            "may have a decimal mark, or a separator of thousands",
            USE_POINTS,
        )
    };
    let needs = |mark: Mark, cell: &Cell<'_>| {
        mark.read(cell.text).is_some() && mark.other().read(cell.text).is_none()
    };
    let mut evidence = cells.iter().flat_map(|cell| {
        [Mark::Point, Mark::Comma]
            .into_iter()
            .filter(|&mark| needs(mark, cell))
    });
    let mark = evidence.next().ok_or_else(|| ambiguous(unusual))?;
    // In a file that is typed by hand, a lone `1.250` beside `0,5` is more likely a slip than 1250.
    let has_groups = |cell: &&Cell<'_>| {
        cell.text.contains(mark.other().symbol())
            && mark
                .read(cell.text)
                .is_some_and(|(_, is_grouped)| is_grouped)
    };
    let mut grouped = cells.iter().filter(has_groups);
    match grouped.clone().next() {
        Some(first) if !grouped.any(|cell| needs(mark, cell)) => Err(ambiguous(first)),
        _ => Ok(mark),
    }
}
