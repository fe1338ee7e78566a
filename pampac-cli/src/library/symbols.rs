//! The functions of a shared library, behind safe signatures. `include/pampac.h` describes them.
//!
//! Safety, for every call here: the user vouches, by naming the library, that its functions have the
//! signatures in that header and keep within the arrays. Each array has at least N entries.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::path::Path;

use libloading::Library;
use pampac::InputError;

use super::canvas::Canvas;
use super::entries::Sink;
use super::function::Function;

/// The bytes for the names of the monitors.
const NAMES: usize = 1 << 16;

type OneArray = unsafe extern "C" fn(c_int, *mut f64) -> c_int;
type TwoArrays = unsafe extern "C" fn(c_int, *mut f64, *mut f64) -> c_int;
type ThreeArrays = unsafe extern "C" fn(c_int, *mut f64, *mut f64, *mut f64) -> c_int;
type Matrix = unsafe extern "C" fn(c_int, *mut f64, *const Sink) -> c_int;
type Pattern = unsafe extern "C" fn(c_int, *const Sink) -> c_int;
type Timed = unsafe extern "C" fn(c_int, *mut f64, f64, *mut f64) -> c_int;
type Stepper = unsafe extern "C" fn(c_int, *mut f64, f64, f64) -> c_int;
type Period = unsafe extern "C" fn(f64) -> f64;
type PeriodOf = unsafe extern "C" fn(*const f64) -> f64;
type Draw = unsafe extern "C" fn(c_int, *mut f64, c_int, &mut Canvas) -> c_int;
type Prolong = unsafe extern "C" fn(c_int, *const f64, c_int, *mut f64) -> c_int;

#[derive(Clone, Copy)]
enum Pointer {
    One(OneArray),
    Two(TwoArrays),
    Three(ThreeArrays),
    Matrix(Matrix),
    Pattern(Pattern),
    Timed(Timed),
    Stepper(Stepper),
}

/// F, with or without time, ready to be called at many points.
#[derive(Clone, Copy)]
pub struct Field {
    pointer: Option<Pointer>,
    unknowns: c_int,
    parameters: usize,
    ignores_status: bool,
}

impl Field {
    pub fn unknowns(self) -> usize {
        self.unknowns as usize
    }

    /// The status of F. Both arrays have N entries, and z has the parameters after those.
    #[inline(always)]
    pub fn call(self, z: &mut [f64], time: f64, r: &mut [f64]) -> c_int {
        assert!(z.len() == self.unknowns() + self.parameters && r.len() == self.unknowns());
        let (n, z, r) = (self.unknowns, z.as_mut_ptr(), r.as_mut_ptr());
        // SAFETY: the lengths have just been checked.
        let status = unsafe {
            match self.pointer {
                Some(Pointer::Two(call)) => call(n, z, r),
                Some(Pointer::Timed(call)) => call(n, z, time, r),
                _ => unreachable!("a field is made of a form of F that the library has"),
            }
        };
        if self.ignores_status { 0 } else { status }
    }
}

/// A library that is loaded and set up.
#[derive(Clone)]
pub struct Symbols {
    /// Never unloaded, since it may have left threads or exit handlers behind.
    library: &'static Library,
    unknowns: c_int,
    functions: [Option<Pointer>; Function::ALL.len()],
    forcing_period: Option<Period>,
    forcing_period_of: Option<PeriodOf>,
    pub integrals: usize,
    pub time_step: Option<f64>,
    pub monitor_names: Vec<String>,
    pub drawing_names: Vec<String>,
    draw: Option<Draw>,
    /// Their values follow each z.
    pub parameter_names: Vec<String>,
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

/// The names that the function of this name writes, if the library has it.
///
/// # Safety
/// It must have the signature of `pampac_monitor_names`.
unsafe fn names(library: &Library, function: &str) -> Vec<String> {
    let mut bytes = vec![0_u8; NAMES + 1];
    // SAFETY: passed on to the caller.
    unsafe {
        if let Some(write) = find::<unsafe extern "C" fn(*mut c_char, c_int)>(library, function) {
            write(bytes.as_mut_ptr().cast(), NAMES as c_int);
        }
    }
    let names = CStr::from_bytes_until_nul(&bytes)
        .unwrap_or_default()
        .to_string_lossy();
    names
        .split_terminator(',')
        .map(|name| name.trim().into())
        .collect()
}

fn refusal(message: String, help: &str, file: &Path) -> InputError {
    let mut error = InputError::new(message, help);
    error.file = Some(file.into());
    error
}

/// Loads a library, or finds it loaded.
pub fn load(file: &Path) -> Result<&'static Library, InputError> {
    let refusal = |message: String, help: &str| refusal(message, help, file);
    // A bare name would be looked for among the system's libraries.
    let path = std::fs::canonicalize(file).map_err(|error| {
        refusal(
            format!("cannot find this library: {error}"),
            "check its path",
        )
    })?;
    // SAFETY: loading runs the library's own initialisers. All symbols are resolved now, so that
    // a missing one is an error here and not the death of the process later.
    let library =
        unsafe { libloading::os::unix::Library::open(Some(&path), libloading::os::unix::RTLD_NOW) };
    let library: &'static Library = Box::leak(Box::new(
        library
            .map_err(|error| {
                let help = "build it with `-shared -fPIC`, and link the libraries that it uses";
                refusal(format!("cannot load this library: {error}"), help)
            })?
            .into(),
    ));
    Ok(library)
}

/// Whether a library builds its problem on a communicator.
pub fn uses_mpi(library: &Library) -> bool {
    // SAFETY: the pointer is not used.
    unsafe { find::<unsafe extern "C" fn()>(library, "pampac_distribute") }.is_some()
}

/// Hands a library the communicator of its group, by the handle that Fortran has for it. Returns this rank's number of equations.
#[cfg(feature = "mpi")]
pub fn distribute(
    library: &Library,
    communicator: c_int,
    file: &Path,
) -> Result<usize, InputError> {
    // SAFETY: the header's signature.
    let owned = unsafe {
        find::<unsafe extern "C" fn(c_int) -> c_int>(library, "pampac_distribute")
            .map(|distribute| distribute(communicator))
    };
    let (message, help) = match owned {
        Some(owned) if (0..c_int::MAX).contains(&owned) => return Ok(owned as usize),
        Some(status) => (
            format!("`pampac_distribute` returned {status}"),
            "have it return how many entries of x this rank holds",
        ),
        None => (
            "this library has no function `pampac_distribute`".into(),
            "define it, or leave --ranks-per-worker out",
        ),
    };
    Err(refusal(message, help, file))
}

impl Symbols {
    /// Loads the library and calls `setup_globals`.
    pub fn open(file: &Path, unknowns: c_int) -> Result<Self, InputError> {
        let refusal = |message: String, help: &str| refusal(message, help, file);
        let library = load(file)?;
        // SAFETY: these are the header's signatures, but for `const`, which the ABI does not see.
        let functions = Function::ALL.map(|function| unsafe {
            match function {
                Function::WriteCoordinates | Function::Linearize => {
                    find(library, function.name()).map(Pointer::One)
                }
                Function::JacobianProduct
                | Function::Precondition
                | Function::Mass
                | Function::Boundary => find(library, function.name()).map(Pointer::Three),
                Function::SparseJacobian => find(library, function.name()).map(Pointer::Matrix),
                Function::Sparsity => find(library, function.name()).map(Pointer::Pattern),
                Function::ResidualAt | Function::Integrands => {
                    find(library, function.name()).map(Pointer::Timed)
                }
                Function::Advance => find(library, function.name()).map(Pointer::Stepper),
                _ => find(library, function.name()).map(Pointer::Two),
            }
        });
        let mut symbols = Self {
            library,
            unknowns,
            functions,
            // SAFETY: the header's signature.
            forcing_period: unsafe { find(library, "pampac_forcing_period") },
            forcing_period_of: unsafe { find(library, "pampac_forcing_period_of") },
            integrals: 0,
            time_step: None,
            monitor_names: Vec::new(),
            drawing_names: Vec::new(),
            // SAFETY: the header's signature.
            draw: unsafe { find(library, "pampac_draw") },
            parameter_names: Vec::new(),
            scales: None,
            is_thread_safe: false,
        };
        let forms = [Function::Residual, Function::ResidualAt, Function::Advance];
        if !forms.into_iter().any(|form| symbols.has(form)) {
            let help = "define it with that name: in Fortran with bind(C), in C++ with extern \"C\", and not static";
            return Err(refusal(
                "this library has no function `compute_residual`, nor `pampac_residual_at` or `pampac_advance`".into(),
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
            symbols.monitor_names = names(library, "pampac_monitor_names");
            symbols.drawing_names = names(library, "pampac_drawing_names");
            symbols.parameter_names = names(library, "pampac_parameter_names");
        }
        if symbols.has(Function::CorrectorStep) && !symbols.parameter_names.is_empty() {
            let message = "`single_corrector_step` cannot be given named parameters".into();
            return Err(refusal(
                message,
                "leave out that, or `pampac_parameter_names`",
            ));
        }
        let named = [
            (
                "pampac_monitors",
                symbols.has(Function::Monitors),
                "pampac_monitor_names",
                &symbols.monitor_names,
            ),
            (
                "pampac_draw",
                symbols.draw.is_some(),
                "pampac_drawing_names",
                &symbols.drawing_names,
            ),
        ];
        for (function, is_defined, naming, names) in named {
            if is_defined == names.is_empty() {
                let message =
                    format!("`{function}` and `{naming}` go together, and this library has one");
                return Err(refusal(
                    message,
                    "define both, with at least one name, or neither",
                ));
            }
        }
        symbols
            .ask_about_time()
            .map_err(|(message, help)| refusal(message, help))?;
        Ok(symbols)
    }

    /// Asks for the number of integrals and for the time step. The error is a message and its cure.
    fn ask_about_time(&mut self) -> Result<(), (String, &'static str)> {
        // SAFETY: the header's signatures.
        let (integrals, time_step) = unsafe {
            (
                find::<unsafe extern "C" fn() -> c_int>(self.library, "pampac_integrals")
                    .map(|ask| ask()),
                find::<unsafe extern "C" fn() -> f64>(self.library, "pampac_time_step")
                    .map(|ask| ask()),
            )
        };
        let pairs = [
            (
                Function::Integrands,
                "pampac_integrals",
                integrals.is_some(),
            ),
            (Function::Advance, "pampac_time_step", time_step.is_some()),
        ];
        for (function, other, has_other) in pairs {
            if self.has(function) != has_other {
                let message = format!(
                    "`{}` and `{other}` go together, and this library has one",
                    function.name()
                );
                return Err((message, "define both, or neither"));
            }
        }
        let (integrals, most) = (integrals.unwrap_or(0), self.unknowns - 1);
        if !(0..=most).contains(&integrals) {
            let message = format!(
                "`pampac_integrals` returned {integrals}, and the state has {most} entries"
            );
            return Err((
                message,
                "give as many boundary and integral conditions together as the state has entries",
            ));
        }
        if let Some(step) = time_step.filter(|step| !(*step > 0.0 && step.is_finite())) {
            return Err((
                format!("`pampac_time_step` returned {step}"),
                "have it return a positive double",
            ));
        }
        (self.integrals, self.time_step) = (integrals as usize, time_step);
        Ok(())
    }

    pub fn has_boundary_conditions(&self) -> bool {
        self.has(Function::Boundary) || self.integrals + 1 == self.unknowns as usize
    }

    pub fn is_forced(&self) -> bool {
        self.forcing_period.is_some() || self.has_period_of_parameters()
    }

    /// Whether the period of its forcing is known whichever parameter varies.
    pub fn has_period_of_parameters(&self) -> bool {
        self.forcing_period_of.is_some() && !self.parameter_names.is_empty()
    }

    pub fn forcing_period(&self, lambda: f64, parameters: &[f64]) -> Option<f64> {
        match self
            .forcing_period_of
            .filter(|_| self.has_period_of_parameters())
        {
            // SAFETY: the header's signature, with a value for each name.
            Some(call) => Some(unsafe { call(parameters[..self.parameter_names.len()].as_ptr()) }),
            // SAFETY: the header's signature.
            None => self.forcing_period.map(|call| unsafe { call(lambda) }),
        }
    }

    /// One of the two forms of F, which the library must have.
    pub fn field(&self, function: Function, ignores_status: bool) -> Field {
        Field {
            pointer: self.functions[function as usize],
            unknowns: self.unknowns,
            parameters: self.parameter_names.len(),
            ignores_status,
        }
    }

    pub fn has(&self, function: Function) -> bool {
        self.functions[function as usize].is_some()
    }

    /// The status of a function, which uses as many of the arrays and the times as it takes.
    pub fn call(
        &self,
        function: Function,
        arrays: &mut [Vec<f64>; 3],
        [time, dt]: [f64; 2],
        sink: &Sink,
    ) -> Option<c_int> {
        let n = self.unknowns;
        let pointer = self.functions[function as usize]?;
        let room = (n as usize + self.parameter_names.len()).max(self.monitor_names.len());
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
                Pointer::Timed(call) => call(n, a, time, b),
                Pointer::Stepper(call) => call(n, a, time, dt),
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

    /// The status of `pampac_draw`, if the library has it. z has the parameters after its N entries.
    pub fn draw(&self, z: &mut [f64], index: usize, canvas: &mut Canvas) -> Option<c_int> {
        assert!(z.len() == self.unknowns as usize + self.parameter_names.len());
        // SAFETY: the length has just been checked.
        Some(unsafe { self.draw?(self.unknowns, z.as_mut_ptr(), index as c_int, canvas) })
    }

    /// This rank's part of the library's own start point.
    #[cfg(feature = "mpi")]
    pub fn start(&self) -> Result<Vec<f64>, InputError> {
        let mut z = vec![f64::NAN; self.unknowns as usize];
        // SAFETY: the header's signature, and z has N entries.
        let status = unsafe {
            find::<OneArray>(self.library, "pampac_start")
                .map(|fill| fill(self.unknowns, z.as_mut_ptr()))
        };
        let message = match status {
            Some(0) => return Ok(z),
            Some(status) => format!("`pampac_start` returned {status}"),
            None => "there is no start point".into(),
        };
        Err(InputError::new(
            message,
            "have `pampac_start` fill this rank's part of z, or give the whole z with --start FILE",
        ))
    }

    /// The indices of this rank's entries in the whole x, if the library gives them. A negative one is out of range.
    pub fn numbering(&self) -> Option<Vec<usize>> {
        let mut indices = vec![-1_i64; self.unknowns as usize];
        // SAFETY: the header's signature, and there is room for N − 1 indices.
        unsafe {
            find::<unsafe extern "C" fn(c_int, *mut i64)>(self.library, "pampac_numbering")?(
                self.unknowns,
                indices.as_mut_ptr(),
            )
        };
        indices.pop();
        Some(
            indices
                .into_iter()
                .map(|index| index.try_into().unwrap_or(usize::MAX))
                .collect(),
        )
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
