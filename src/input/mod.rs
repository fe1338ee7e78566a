//! Reads the files that users type or save.

mod npy;
mod numbers;
mod text;

use std::path::{Path, PathBuf};

pub(crate) use self::numbers::parse_number;
pub(crate) use self::text::{decode, read_limited};
use crate::cluster::read_on_main_rank;

use crate::InputError;

/// The largest start point file: some 80 million numbers as text.
const MAX_START_BYTES: u64 = 2 << 30;

/// The numbers of a start point, read from a file.
#[derive(Clone, Debug, PartialEq)]
pub struct StartPoint {
    values: Vec<f64>,
    file: PathBuf,
    /// Lines at the top that were taken for a title.
    title_lines: usize,
}

impl StartPoint {
    /// Reads a NumPy `.npy` file, or text as C, Fortran, MATLAB or NumPy write it.
    ///
    /// With the feature `mpi`, under a launcher, every rank must call this, and rank 0 reads.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let file = path.as_ref().to_owned();
        let (values, title_lines) = read_on_main_rank(|| {
            let bytes = read_limited(&file, MAX_START_BYTES)?;
            let parsed = if bytes.starts_with(npy::MAGIC) {
                npy::parse(&bytes).map(|values| (values, 0))
            } else {
                decode(&bytes).and_then(|text| numbers::parse(&text))
            };
            parsed.map_err(|error| error.in_file(&file))
        })?;
        Ok(Self {
            values,
            file,
            title_lines,
        })
    }

    /// The numbers, however many there are.
    pub fn values(&self) -> &[f64] {
        &self.values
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

pub(crate) fn wrong_length(found: usize, unknowns: usize) -> InputError {
    InputError::new(
        format!("the start point has {found} numbers, but the problem has {unknowns} unknowns"),
        "give one number for each entry of z, λ included",
    )
}
