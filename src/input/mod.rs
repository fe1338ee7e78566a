//! Reads the files that users type or save.

mod cells;
mod npy;
mod numbers;
mod samples;
mod table;
mod text;

use std::path::{Path, PathBuf};

pub(crate) use self::numbers::parse_number;
pub(crate) use self::samples::Samples;
use self::table::{Found, Reading};
pub(crate) use self::text::{decode, read_limited};
use crate::InputError;
use crate::main_rank::read_on_main_rank;

/// The largest start point file: some 80 million numbers as text.
const MAX_START_BYTES: u64 = 2 << 30;
/// How files begin that hold arrays but are not read, what they are, and the cure.
const OTHER_FORMATS: [(&[u8], &str, &str); 5] = [
    (b"\x1f\x8b", "compressed with gzip", "unpack it"),
    (
        b"MATLAB 5.0 MAT",
        "a MATLAB .mat file",
        "save the numbers as text, with writematrix",
    ),
    (
        b"MATLAB 7.3 MAT",
        "a MATLAB .mat file",
        "save the numbers as text, with writematrix",
    ),
    (
        b"\x89HDF",
        "an HDF5 file",
        "save the numbers as text or .npy",
    ),
    (
        b"PK\x03\x04",
        "a zip archive, such as an .xlsx or .ods workbook",
        "save the sheet as CSV",
    ),
];
const ZERO_FOR_HEADER: &str =
    "the `0` on the first line may be the first number, or the name that pandas gives a column";
const ZERO_CURE: &str = "write 0.0 if it is a number, or else remove the line (header=False)";

/// The numbers of a start point, read from a file.
#[derive(Clone, Debug, PartialEq)]
pub struct StartPoint {
    values: Vec<f64>,
    file: PathBuf,
    /// Lines at the top that were taken for a title.
    title_lines: usize,
    may_have_zero_for_header: bool,
}

impl StartPoint {
    /// Reads a NumPy `.npy` file, or text as C, Fortran, MATLAB, NumPy, pandas or a spreadsheet write it.
    /// A text that can be read in two ways is refused.
    ///
    /// With the feature `mpi`, under a launcher, every rank must call this, and rank 0 reads.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, InputError> {
        Self::read_expecting(path, &[])
    }

    /// Like [`read`](Self::read), for a caller who knows how many numbers there may be. That settles
    /// whether a line such as `lambda = 0.5` is a title.
    pub fn read_expecting(path: impl AsRef<Path>, counts: &[usize]) -> Result<Self, InputError> {
        let file = path.as_ref().to_owned();
        let Found {
            values,
            title_lines,
            may_have_zero_for_header,
        } = read_on_main_rank(|| {
            let is_csv = file
                .extension()
                .is_some_and(|ending| ending.eq_ignore_ascii_case("csv"));
            parse(&read_limited(&file, MAX_START_BYTES)?, counts, is_csv)
                .map_err(|error| error.in_file(&file))
        })?;
        Ok(Self {
            values,
            file,
            title_lines,
            may_have_zero_for_header,
        })
    }

    /// The numbers, however many there are.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// What a caller who takes the number of unknowns from the file should tell the user.
    pub fn warning(&self) -> Option<String> {
        let warning = format!(
            "{}: {ZERO_FOR_HEADER}. It is read as a number; {ZERO_CURE}",
            self.file.display()
        );
        self.may_have_zero_for_header.then_some(warning)
    }

    /// The numbers, which must be the `unknowns` entries of z.
    pub fn into_z(self, unknowns: usize) -> Result<Vec<f64>, InputError> {
        if self.values.len() == unknowns {
            return Ok(self.values);
        }
        let mut error = wrong_length(self.values.len(), unknowns).in_file(&self.file);
        if self.title_lines > 0 {
            error.message += &format!(
                " (all before line {} was taken for a title)",
                self.title_lines + 1
            );
        }
        Err(error)
    }
}

/// The text of a file that is no `.npy`.
fn as_text(bytes: &[u8]) -> Result<String, InputError> {
    if let Some((_, what, cure)) = OTHER_FORMATS
        .iter()
        .find(|format| bytes.starts_with(format.0))
    {
        return Err(InputError::new(
            format!("this is {what}, not text or .npy"),
            *cure,
        ));
    }
    decode(bytes)
}

fn parse(bytes: &[u8], counts: &[usize], is_csv: bool) -> Result<Found, InputError> {
    if npy::is_array_or_archive(bytes) {
        let values = npy::parse(bytes)?;
        return Ok(Found {
            values,
            ..Found::default()
        });
    }
    let text = as_text(bytes)?;
    let fits = |found: &Found| counts.contains(&found.values.len());
    match table::parse(&text, Reading::Careful) {
        Ok(found) if fits(&found) => Ok(Found {
            may_have_zero_for_header: false,
            ..found
        }),
        Ok(found)
            if found.may_have_zero_for_header
                && is_csv
                && counts.contains(&(found.values.len() - 1)) =>
        {
            Ok(Found {
                values: found.values[1..].into(),
                ..Found::default()
            })
        }
        Ok(found) if found.may_have_zero_for_header && is_csv => {
            Err(InputError::new(ZERO_FOR_HEADER, ZERO_CURE).on_line(1))
        }
        careful if counts.is_empty() => careful,
        careful => table::parse(&text, Reading::Literal)
            .ok()
            .filter(fits)
            .map_or(careful, Ok),
    }
}

pub(crate) fn wrong_length(found: usize, unknowns: usize) -> InputError {
    InputError::new(
        format!("the start point has {found} numbers, but the problem has {unknowns} unknowns"),
        "give one number for each entry of z, λ included",
    )
}
