//! The `pampac_entries` of `include/pampac.h`, to which a library adds the entries of a sparse matrix.

use std::ffi::c_int;
use std::sync::{Mutex, PoisonError};

use pampac::{Entries, Failure};

/// A library sees only the first field.
#[repr(C)]
pub struct Sink {
    add: extern "C" fn(&Sink, c_int, c_int, f64),
    added: Mutex<Vec<(c_int, c_int, f64)>>,
}

extern "C" fn add(sink: &Sink, row: c_int, column: c_int, value: f64) {
    sink.added
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .push((row, column, value));
}

impl Sink {
    pub fn new() -> Self {
        Self {
            add,
            added: Mutex::default(),
        }
    }

    /// Hands on what has been added.
    pub fn drain_into(self, entries: &mut Entries) -> Result<(), Failure> {
        for (row, column, value) in self
            .added
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
        {
            let (Ok(row), Ok(column)) = (row.try_into(), column.try_into()) else {
                return Err(Failure::fatal(
                    "a sparse matrix has an entry before its first row or column: those count from 0 in C, and from 1 in Fortran",
                ));
            };
            entries.push(row, column, value);
        }
        Ok(())
    }
}
