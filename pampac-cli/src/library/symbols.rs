//! The functions of a shared library, behind safe signatures. `include/pampac.h` describes them.
//!
//! Safety, for every call here: the user vouches, by naming the library, that its functions have the
//! signatures in that header and keep within the arrays. Each array has at least N entries.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::path::Path;

use libloading::Library;
use pampac::InputError;

use super::entries::Sink;

/// The bytes for the names of the monitors.
const NAMES: usize = 1 << 16;

type OneArray = unsafe extern "C" fn(c_int, *mut f64) -> c_int;
type TwoArrays = unsafe extern "C" fn(c_int, *mut f64, *mut f64) -> c_int;
type ThreeArrays = unsafe extern "C" fn(c_int, *mut f64, *mut f64, *mut f64) -> c_int;
type Matrix = unsafe extern "C" fn(c_int, *mut f64, *const Sink) -> c_int;
type Pattern = unsafe extern "C" fn(c_int, *const Sink) -> c_int;

type Prolong = unsafe extern "C" fn(c_int, *const f64, c_int, *mut f64) -> c_int;

/// A function of N and of arrays that returns a status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Residual,
    CorrectorStep,
    WriteCoordinates,
    Linearize,
    JacobianProduct,
    Precondition,
    Mass,
    Monitors,
    SparseJacobian,
    Sparsity,
}

impl Function {
    const ALL: [Self; 10] = [
        Self::Residual,
        Self::CorrectorStep,
        Self::WriteCoordinates,
        Self::Linearize,
        Self::JacobianProduct,
        Self::Precondition,
        Self::Mass,
        Self::Monitors,
        Self::SparseJacobian,
        Self::Sparsity,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Residual => "compute_residual",
            Self::CorrectorStep => "single_corrector_step",
            Self::WriteCoordinates => "write_coordinates",
            Self::Linearize => "pampac_linearize",
            Self::JacobianProduct => "pampac_jacobian_product",
            Self::Precondition => "pampac_precondition",
            Self::Mass => "pampac_mass",
            Self::Monitors => "pampac_monitors",
            Self::SparseJacobian => "pampac_sparse_jacobian",
            Self::Sparsity => "pampac_sparsity",
        }
    }
}

#[derive(Clone, Copy)]
enum Pointer {
    One(OneArray),
    Two(TwoArrays),
    Three(ThreeArrays),
    Matrix(Matrix),
    Pattern(Pattern),
}

/// A library that is loaded and set up.
#[derive(Clone)]
pub struct Symbols {
    /// Never unloaded, since it may have left threads or exit handlers behind.
    library: &'static Library,
    unknowns: c_int,
    functions: [Option<Pointer>; 10],
    pub monitor_names: Vec<String>,
    pub scales: Option<Vec<f64>>,
    pub is_thread_safe: bool,
}

/// # Safety
/// `T` must be the type of a pointer to the function of this name.
unsafe fn find<T: Copy>(library: &Library, name: &str) -> Option<T> {
    // SAFETY: passed on to the caller.
    unsafe { library.get::<T>(name.as_bytes()) }
        .ok()
        .map(|symbol| *symbol)
}

impl Symbols {
    /// Loads the library and calls `setup_globals`.
    pub fn open(file: &Path, unknowns: c_int) -> Result<Self, InputError> {
        let refusal = |message: String, help: &str| {
            let mut error = InputError::new(message, help);
            error.file = Some(file.into());
            error
        };
        // A bare name would be looked for among the system's libraries.
        let path = std::fs::canonicalize(file).map_err(|error| {
            refusal(
                format!("cannot find this library: {error}"),
                "check its path",
            )
        })?;
        // SAFETY: loading runs the library's own initialisers. All symbols are resolved now, so that
        // a missing one is an error here and not the death of the process later.
        let library = unsafe {
            libloading::os::unix::Library::open(Some(&path), libloading::os::unix::RTLD_NOW)
        };
        let library: &'static Library = Box::leak(Box::new(
            library
                .map_err(|error| {
                    let help = "build it with `-shared -fPIC`, and link the libraries that it uses";
                    refusal(format!("cannot load this library: {error}"), help)
                })?
                .into(),
        ));
        // SAFETY: these are the header's signatures, but for `const`, which the ABI does not see.
        let functions = Function::ALL.map(|function| unsafe {
            match function {
                Function::WriteCoordinates | Function::Linearize => {
                    find(library, function.name()).map(Pointer::One)
                }
                Function::JacobianProduct | Function::Precondition | Function::Mass => {
                    find(library, function.name()).map(Pointer::Three)
                }
                Function::SparseJacobian => find(library, function.name()).map(Pointer::Matrix),
                Function::Sparsity => find(library, function.name()).map(Pointer::Pattern),
                _ => find(library, function.name()).map(Pointer::Two),
            }
        });
        let mut symbols = Self {
            library,
            unknowns,
            functions,
            monitor_names: Vec::new(),
            scales: None,
            is_thread_safe: false,
        };
        if !symbols.has(Function::Residual) {
            let help = "define it with that name: in Fortran with bind(C), in C++ with extern \"C\", and not static";
            return Err(refusal(
                "this library has no function `compute_residual`".into(),
                help,
            ));
        }
        // SAFETY: the header's signatures. A Fortran logical may be any byte, so it is read as one.
        unsafe {
            if find::<unsafe extern "C" fn(c_int) -> u8>(library, "setup_globals")
                .is_some_and(|setup| setup(unknowns) == 0)
            {
                let message = format!("`setup_globals` returned false for N = {unknowns}");
                return Err(refusal(
                    message,
                    "have it return true when it succeeds; N is the length of the start point",
                ));
            }
            symbols.is_thread_safe =
                find::<unsafe extern "C" fn() -> u8>(library, "pampac_thread_safe")
                    .is_some_and(|ask| ask() != 0);
            if let Some(fill) =
                find::<unsafe extern "C" fn(c_int, *mut f64)>(library, "pampac_scales")
            {
                fill(
                    unknowns,
                    symbols
                        .scales
                        .insert(vec![1.0; unknowns as usize])
                        .as_mut_ptr(),
                );
            }
            if let Some(write) =
                find::<unsafe extern "C" fn(*mut c_char, c_int)>(library, "pampac_monitor_names")
            {
                let mut bytes = vec![0_u8; NAMES + 1];
                write(bytes.as_mut_ptr().cast(), NAMES as c_int);
                let names = CStr::from_bytes_until_nul(&bytes)
                    .unwrap_or_default()
                    .to_string_lossy();
                symbols.monitor_names = names
                    .split_terminator(',')
                    .map(|name| name.trim().into())
                    .collect();
            }
        }
        if symbols.has(Function::Monitors) == symbols.monitor_names.is_empty() {
            let message = "`pampac_monitors` and `pampac_monitor_names` go together, and this library has one".into();
            return Err(refusal(
                message,
                "define both, with at least one name, or neither",
            ));
        }
        Ok(symbols)
    }

    pub fn has(&self, function: Function) -> bool {
        self.functions[function as usize].is_some()
    }

    /// The status of a function, which uses as many of the arrays as it takes.
    pub fn call(
        &self,
        function: Function,
        arrays: &mut [Vec<f64>; 3],
        sink: &Sink,
    ) -> Option<c_int> {
        let n = self.unknowns;
        let pointer = self.functions[function as usize]?;
        let room = (n as usize).max(self.monitor_names.len());
        let [a, b, c] = arrays.each_mut().map(|array| {
            array.resize(room, 0.0);
            array.as_mut_ptr()
        });
        // SAFETY: the arrays have just been given room for all that the header allows.
        Some(unsafe {
            match pointer {
                Pointer::One(call) => call(n, a),
                Pointer::Two(call) => call(n, a, b),
                Pointer::Three(call) => call(n, a, b, c),
                Pointer::Matrix(call) => call(n, a, sink),
                Pointer::Pattern(call) => call(n, sink),
            }
        })
    }

    /// The status of `pampac_prolong`, which fills `x`.
    pub fn prolong(&self, guide: &[f64], x: &mut [f64]) -> Option<c_int> {
        let [m, n] = [guide.len(), x.len()].map(c_int::try_from);
        // SAFETY: the header's signature, and the arrays have the lengths that go with them.
        unsafe {
            let prolong = find::<Prolong>(self.library, "pampac_prolong")?;
            Some(prolong(m.ok()?, guide.as_ptr(), n.ok()?, x.as_mut_ptr()))
        }
    }

    /// Calls `teardown_globals`. No other call may follow.
    pub fn tear_down(&self) {
        // SAFETY: the header's signature.
        unsafe {
            find::<unsafe extern "C" fn()>(self.library, "teardown_globals")
                .inspect(|tear_down| tear_down())
        };
    }
}
