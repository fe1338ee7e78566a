//! Groups of ranks through mpi4py, so that the package works with whichever MPI that was built on.
//!
//! Its methods are called directly. Python code in between could be interrupted in the middle of a collective call.

use std::rc::Rc;
use std::sync::Arc;

use numpy::{PyArray1, PyArrayMethods};
use pampac_core::spread::Collective;
use pampac_workers::{Groups, Link};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// A vector is sent in parts of this many entries, since MPI counts in 32 bits.
const ENTRIES: usize = 1 << 27;

/// A communicator that pampac has to itself.
pub struct Communicator {
    comm: Py<PyAny>,
    /// The module `mpi4py.MPI`.
    mpi: Py<PyModule>,
    rank: usize,
    size: usize,
}

impl<'a, 'py> FromPyObject<'a, 'py> for Communicator {
    type Error = PyErr;

    fn extract(comm: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            mpi: comm.py().import("mpi4py.MPI")?.unbind(),
            rank: comm.call_method0("Get_rank")?.extract()?,
            size: comm.call_method0("Get_size")?.extract()?,
            comm: comm.to_owned().unbind(),
        })
    }
}

/// The groups with these communicators: that of this rank's own group, and that of its counterparts in the others.
pub fn groups((within, across): (Communicator, Communicator)) -> Groups {
    Groups {
        buffers: Rc::default(),
        within: Rc::new(within),
        across: Rc::new(across),
    }
}

impl Communicator {
    /// Calls MPI. The ranks cannot go on together once that has failed.
    fn call<T>(
        &self,
        call: impl for<'py> FnOnce(&Bound<'py, PyAny>, &Bound<'py, PyModule>) -> PyResult<T>,
    ) -> T {
        Python::attach(|py| call(self.comm.bind(py), self.mpi.bind(py)))
            .unwrap_or_else(|error| panic!("a call of MPI has failed: {error}"))
    }

    fn reduce(&self, values: &mut [f64], operation: &str) {
        self.call(|comm, mpi| {
            let array = PyArray1::from_slice(comm.py(), values);
            comm.call_method1(
                "Allreduce",
                (mpi.getattr("IN_PLACE")?, &array, mpi.getattr(operation)?),
            )?;
            values.copy_from_slice(array.readonly().as_slice()?);
            Ok(())
        });
    }
}

impl Collective for Communicator {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, "SUM");
    }

    fn max(&self, values: &mut [f64]) {
        self.reduce(values, "MAX");
    }

    fn broadcast(&self, root: usize, bytes: Vec<u8>) -> Vec<u8> {
        self.call(|comm, _| {
            comm.call_method1("bcast", (PyBytes::new(comm.py(), &bytes), root))?
                .extract()
        })
    }
}

impl Link for Communicator {
    fn group(&self) -> usize {
        self.rank
    }

    fn groups(&self) -> usize {
        self.size
    }

    fn send(&self, to: usize, head: &[u8], vectors: &[Arc<Vec<f64>>]) {
        self.call(|comm, _| {
            comm.call_method1("send", (PyBytes::new(comm.py(), head), to))?;
            let mut parts = vectors.iter().flat_map(|vector| vector.chunks(ENTRIES));
            parts.try_for_each(|part| {
                comm.call_method1("Send", (PyArray1::from_slice(comm.py(), part), to))
                    .map(drop)
            })
        });
    }

    fn probe(&self, from: Option<usize>) -> Option<usize> {
        self.call(|comm, mpi| {
            let source = from.map_or_else(
                || mpi.getattr("ANY_SOURCE")?.extract(),
                |group| Ok(group as i64),
            )?;
            let (status, tag) = (mpi.call_method0("Status")?, mpi.getattr("ANY_TAG")?);
            // A probe first looks and then lets MPI progress, so a message shows only to the second.
            let probe = || {
                comm.call_method1("Iprobe", (source, &tag, &status))?
                    .is_truthy()
            };
            (probe()? || probe()?)
                .then(|| status.call_method0("Get_source")?.extract())
                .transpose()
        })
    }

    fn receive_head(&self, from: usize) -> Vec<u8> {
        self.call(|comm, _| {
            comm.call_method1("recv", (comm.py().None(), from))?
                .extract()
        })
    }

    fn receive_vector(&self, from: usize, vector: &mut [f64]) {
        self.call(|comm, _| {
            for entries in vector.chunks_mut(ENTRIES) {
                let part = PyArray1::<f64>::zeros(comm.py(), entries.len(), false);
                comm.call_method1("Recv", (&part, from))?;
                entries.copy_from_slice(part.readonly().as_slice()?);
            }
            Ok(())
        });
    }
}
