//! A shared library as a problem and a corrector.

use std::sync::mpsc::{Sender, channel};
use std::thread::{self, ThreadId};

use pampac::{
    Config, Corrector, Dynamics, Entries, Failure, InputError, Problem, Run, Step, System,
};

use super::entries::Sink;
use super::settings::Settings;
use super::symbols::{Function, Symbols};

/// The status that ends a run.
const FATAL: i32 = -999;
/// Fortran keeps large arrays on the stack. Pages that it does not touch cost nothing.
pub const STACK: usize = 256 << 20;

/// Does some work on a thread whose stack suits a library.
pub fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, InputError> {
    thread::scope(|scope| {
        let thread = thread::Builder::new()
            .stack_size(STACK)
            .spawn_scoped(scope, work)
            .map_err(no_thread)?;
        Ok(thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

fn no_thread(error: std::io::Error) -> InputError {
    InputError::new(
        format!("cannot start a thread: {error}"),
        "check the limits of this process",
    )
}

/// The thread that sets a library up, and takes the calls that other threads may not make.
#[derive(Clone)]
struct Home {
    calls: Sender<Box<dyn FnOnce() + Send>>,
    /// The thread that made it, whose stack is of the usual size.
    maker: ThreadId,
}

impl Home {
    fn new() -> std::io::Result<Self> {
        let (sender, calls) = channel::<Box<dyn FnOnce() + Send>>();
        thread::Builder::new()
            .stack_size(STACK)
            .spawn(|| calls.into_iter().for_each(|call| call()))?;
        Ok(Self {
            calls: sender,
            maker: thread::current().id(),
        })
    }

    fn run<T: Send + 'static>(&self, call: impl FnOnce() -> T + Send + 'static) -> T {
        let (sender, result) = channel();
        let _ = self.calls.send(Box::new(move || drop(sender.send(call()))));
        result
            .recv()
            .expect("the thread lives as long as its sender")
    }
}

/// A library, with the sizes of its problem.
#[derive(Clone)]
pub struct Foreign {
    symbols: &'static Symbols,
    settings: Settings,
    /// `None` if the thread that has this is the only one.
    home: Option<Home>,
    /// The library gets copies, so it may write where it should only read.
    arrays: [Vec<f64>; 3],
}

impl Foreign {
    /// In a process whose only calls come from this thread.
    pub fn open_here(settings: Settings) -> Result<Self, InputError> {
        let symbols = Symbols::open(&settings.file, settings.unknowns as i32)?;
        Ok(Self {
            symbols: Box::leak(Box::new(symbols)),
            settings,
            home: None,
            arrays: Default::default(),
        })
    }

    /// In a process where any thread may ask for a call.
    pub fn open(settings: Settings) -> Result<Self, InputError> {
        let home = Home::new().map_err(no_thread)?;
        let mut foreign = home.run(|| Self::open_here(settings))?;
        foreign.home = Some(home);
        Ok(foreign)
    }

    pub fn is_thread_safe(&self) -> bool {
        self.symbols.is_thread_safe
    }

    pub fn has_corrector(&self) -> bool {
        self.symbols.has(Function::CorrectorStep)
    }

    pub fn write_coordinates(&mut self, z: &[f64]) -> Result<(), Failure> {
        optional(self.call(Function::WriteCoordinates, &[z]))
    }

    pub fn tear_down(self) {
        let symbols = self.symbols;
        match self.home {
            Some(home) => home.run(|| symbols.tear_down()),
            None => symbols.tear_down(),
        }
    }

    fn call(&mut self, function: Function, inputs: &[&[f64]]) -> Result<(), Failure> {
        self.call_for_entries(function, inputs).map(drop)
    }

    /// Does a call here if it may be done here, and else at home.
    fn on_fit_thread<T: Send + 'static>(&self, call: impl FnOnce() -> T + Send + 'static) -> T {
        let is_needed =
            |home: &&Home| !self.symbols.is_thread_safe || thread::current().id() == home.maker;
        match self.home.as_ref().filter(is_needed) {
            Some(home) => home.run(call),
            None => call(),
        }
    }

    /// Calls a function with copies of these arrays, and returns any entries of a matrix that it has given.
    fn call_for_entries(&mut self, function: Function, inputs: &[&[f64]]) -> Result<Sink, Failure> {
        if !self.symbols.has(function) {
            return Err(Failure::NotProvided);
        }
        for (array, input) in self.arrays.iter_mut().zip(inputs) {
            input[..].clone_into(array);
        }
        let (symbols, mut arrays) = (self.symbols, std::mem::take(&mut self.arrays));
        let call = move || {
            let sink = Sink::new();
            (
                symbols.call(function, &mut arrays, &sink),
                std::mem::take(&mut arrays),
                sink,
            )
        };
        let (status, sink);
        (status, self.arrays, sink) = self.on_fit_thread(call);
        let is_original = matches!(
            function,
            Function::Residual | Function::CorrectorStep | Function::WriteCoordinates
        );
        match status.unwrap_or(0) {
            _ if self.settings.ignore_status && is_original => Ok(sink),
            0 => Ok(sink),
            FATAL => Err(Failure::fatal(format!(
                "`{}` returned PAMPAC_FATAL",
                function.name()
            ))),
            status if is_original => Err(Failure::recoverable(format!(
                "`{}` returned {status} (if it is void, use --ignore-status)",
                function.name()
            ))),
            status => Err(Failure::recoverable(format!(
                "`{}` returned {status}",
                function.name()
            ))),
        }
    }

    /// Calls a function whose last array is its result.
    fn fill(
        &mut self,
        function: Function,
        inputs: &[&[f64]],
        output: &mut [f64],
    ) -> Result<(), Failure> {
        self.call(function, &[inputs, &[output]].concat())?;
        output.copy_from_slice(&self.arrays[inputs.len()][..output.len()]);
        Ok(())
    }
}

fn optional(result: Result<(), Failure>) -> Result<(), Failure> {
    if result == Err(Failure::NotProvided) {
        Ok(())
    } else {
        result
    }
}

impl Problem for Foreign {
    fn equations(&self) -> usize {
        self.settings.unknowns - 1
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        // Code with its own corrector pads F with entries that it never sets.
        if self.has_corrector() {
            f.fill(0.0);
        }
        self.fill(Function::Residual, &[z], f)
    }

    fn accuracy(&self) -> f64 {
        self.settings.accuracy
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        optional(self.call(Function::Linearize, &[z]))
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.fill(Function::JacobianProduct, &[z, v], jv)
    }

    fn sparse_jacobian(&mut self, z: &[f64], entries: &mut Entries) -> Result<(), Failure> {
        self.call_for_entries(Function::SparseJacobian, &[z])?
            .drain_into(entries)
    }

    fn sparsity(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        self.call_for_entries(Function::Sparsity, &[])?
            .drain_into(entries)
    }

    fn precondition(&mut self, z: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        self.fill(Function::Precondition, &[z, r], u)
    }

    fn dynamics(&self) -> Dynamics {
        self.settings.dynamics
    }

    fn mass(&mut self, z: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        self.fill(Function::Mass, &[z, v], mv)
    }

    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        let (symbols, guide, mut filled) = (self.symbols, guide.to_vec(), x.to_vec());
        let (status, filled) =
            self.on_fit_thread(move || (symbols.prolong(&guide, &mut filled), filled));
        x.copy_from_slice(&filled);
        match status.ok_or(Failure::NotProvided)? {
            0 => Ok(()),
            FATAL => Err(Failure::fatal("`pampac_prolong` returned PAMPAC_FATAL")),
            status => Err(Failure::recoverable(format!(
                "`pampac_prolong` returned {status}"
            ))),
        }
    }

    fn lambda_index(&self) -> usize {
        self.settings.lambda_index
    }

    fn scales(&self, scales: &mut [f64]) {
        if let Some(stated) = &self.symbols.scales {
            scales.copy_from_slice(stated);
        }
    }

    fn monitor_names(&self) -> Vec<String> {
        self.symbols.monitor_names.clone()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.fill(Function::Monitors, &[z], values)
    }
}

impl Corrector for Foreign {
    fn step(&mut self, _: &mut System<'_>, step: &Step<'_>, z: &mut [f64]) -> Result<(), Failure> {
        let length = step
            .normal
            .iter()
            .map(|entry| entry * entry)
            .sum::<f64>()
            .sqrt();
        let tangent: Vec<f64> = step.normal.iter().map(|entry| entry / length).collect();
        self.call(Function::CorrectorStep, &[z, &tangent])?;
        z.copy_from_slice(&self.arrays[0][..z.len()]);
        Ok(())
    }
}

/// A run of the library's problem, with its corrector if that is to be used.
pub fn run_of<'a>(foreign: &Foreign, uses_corrector: bool, config: &Config) -> Run<'a> {
    let (run, corrector) = (Run::new(foreign.clone(), config), foreign.clone());
    if uses_corrector && foreign.has_corrector() {
        run.stack(STACK).corrector(move || corrector.clone())
    } else {
        run.stack(STACK)
    }
}
