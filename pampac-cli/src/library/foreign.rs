//! A shared library as a problem and a corrector.

use pampac::{
    Config, Corrector, Drawing, Dynamics, Entries, Failure, InputError, Problem, Run, Step, System,
};

use super::batch::Batch;
use super::canvas::Canvas;
use super::entries::Sink;
use super::function::Function;
use super::home::{Home, STACK};
use super::settings::Settings;
use super::symbols::{self, Symbols};

/// The status that ends a run.
const FATAL: i32 = -999;

/// A library, with the sizes of its problem.
#[derive(Clone)]
pub struct Foreign {
    symbols: &'static Symbols,
    settings: Settings,
    /// `None` if the thread that has this is the only one.
    home: Option<Home>,
    /// The library gets copies, so it may write where it should only read.
    arrays: [Vec<f64>; 3],
    /// The values of the named parameters. They have no defaults.
    parameters: Vec<f64>,
    /// What goes home and back for F at many points.
    batch: Batch,
}

impl Foreign {
    /// In a process whose only calls come from this thread.
    pub fn open_here(settings: Settings) -> Result<Self, InputError> {
        if symbols::uses_mpi(symbols::load(&settings.file)?) {
            let message =
                "this library builds its problem on a communicator, in `pampac_distribute`";
            return Err(InputError::new(message, "add --ranks-per-worker N"));
        }
        Self::open_on_group(settings)
    }

    /// Likewise, once the library has been given any communicator that it needs.
    pub fn open_on_group(settings: Settings) -> Result<Self, InputError> {
        let symbols = Symbols::open(&settings.file, settings.unknowns as i32)?;
        Ok(Self {
            parameters: vec![f64::NAN; symbols.parameter_names.len()],
            symbols: Box::leak(Box::new(symbols)),
            settings,
            home: None,
            arrays: Default::default(),
            batch: Batch::default(),
        })
    }

    /// In a process where any thread may ask for a call.
    pub fn open(settings: Settings) -> Result<Self, InputError> {
        let home = Home::new()?;
        let mut foreign = home.run(|| Self::open_here(settings))?;
        foreign.home = Some(home);
        Ok(foreign)
    }

    pub fn symbols(&self) -> &Symbols {
        self.symbols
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
        self.call_with(function, inputs, [0.0; 2]).map(drop)
    }

    /// The thread that must make this one's calls, if it may not make them itself.
    fn needed_home(&self) -> Option<&Home> {
        let is_thread_safe = self.symbols.is_thread_safe;
        (self.home.as_ref()).filter(|home| home.is_needed(is_thread_safe))
    }

    /// Does a call here if it may be done here, and else at home.
    fn on_fit_thread<T: Send + 'static>(&self, call: impl FnOnce() -> T + Send + 'static) -> T {
        match self.needed_home() {
            Some(home) => home.run(call),
            None => call(),
        }
    }

    /// Calls a function with copies of these arrays, and with t and dt if it takes them.
    /// Returns any entries of a matrix that it has given.
    fn call_with(
        &mut self,
        function: Function,
        inputs: &[&[f64]],
        times: [f64; 2],
    ) -> Result<Sink, Failure> {
        if !self.symbols.has(function) {
            return Err(Failure::NotProvided);
        }
        for (array, input) in self.arrays.iter_mut().zip(inputs) {
            input[..].clone_into(array);
        }
        self.arrays[0].resize(self.settings.unknowns, 0.0);
        self.arrays[0].extend(&self.parameters);
        let (symbols, mut arrays) = (self.symbols, std::mem::take(&mut self.arrays));
        let call = move || {
            let sink = Sink::new();
            (
                symbols.call(function, &mut arrays, times, &sink),
                std::mem::take(&mut arrays),
                sink,
            )
        };
        let (status, sink);
        (status, self.arrays, sink) = self.on_fit_thread(call);
        self.judge(function, status.unwrap_or(0)).map(|()| sink)
    }

    fn ignores_status(&self, function: Function) -> bool {
        self.settings.ignore_status && function.is_original()
    }

    /// What the status of a function means.
    fn judge(&self, function: Function, status: i32) -> Result<(), Failure> {
        let name = function.name();
        match status {
            0 => Ok(()),
            _ if self.ignores_status(function) => Ok(()),
            FATAL => Err(Failure::fatal(format!("`{name}` returned PAMPAC_FATAL"))),
            _ if function.is_original() => Err(Failure::recoverable(format!(
                "`{name}` returned {status} (if it is void, use --ignore-status)"
            ))),
            _ => Err(Failure::recoverable(format!("`{name}` returned {status}"))),
        }
    }

    /// Calls a function whose last array is its result, at this time if it takes one.
    fn fill_at(
        &mut self,
        function: Function,
        inputs: &[&[f64]],
        time: f64,
        output: &mut [f64],
    ) -> Result<(), Failure> {
        let (mut arrays, last): ([&[f64]; 3], _) = ([&*output; 3], inputs.len());
        arrays[..last].copy_from_slice(inputs);
        self.call_with(function, &arrays[..=last], [time, 0.0])?;
        output.copy_from_slice(&self.arrays[last][..output.len()]);
        Ok(())
    }

    fn fill(
        &mut self,
        function: Function,
        inputs: &[&[f64]],
        output: &mut [f64],
    ) -> Result<(), Failure> {
        self.fill_at(function, inputs, 0.0, output)
    }

    /// Fills `f` with F at each point, by the first of its two forms that the library has.
    fn evaluate(
        &mut self,
        forms: [Function; 2],
        points: &[f64],
        times: &[f64],
        f: &mut [f64],
    ) -> Result<(), Failure> {
        let function =
            (forms.into_iter().find(|&form| self.symbols.has(form))).ok_or_else(|| {
                Failure::fatal("this needs F, and the library has only a time-stepper")
            })?;
        // Code with its own corrector pads F with entries that it never sets.
        if self.has_corrector() {
            f.fill(0.0);
        }
        let field = self.symbols.field(function, self.ignores_status(function));
        let mut batch = std::mem::take(&mut self.batch);
        batch.parameters.clone_from(&self.parameters);
        let status;
        (status, self.batch) = match self.needed_home() {
            None => (batch.evaluate(field, points, times, f), batch),
            Some(home) => batch.evaluate_at_home(home, field, points, times, f),
        };
        self.judge(function, status)
    }

    /// The z of a state at an end of a boundary value problem.
    fn end(&self, state: &[f64], lambda: f64) -> Vec<f64> {
        let (before, after) = state.split_at(self.settings.lambda_index);
        [before, &[lambda], after].concat()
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
        self.evaluate([Function::Residual, Function::ResidualAt], z, &[0.0], f)
    }

    fn residual_at(&mut self, z: &[f64], time: f64, f: &mut [f64]) -> Result<(), Failure> {
        self.residuals_at(z, &[time], f)
    }

    fn residuals_at(
        &mut self,
        points: &[f64],
        times: &[f64],
        f: &mut [f64],
    ) -> Result<(), Failure> {
        self.evaluate([Function::ResidualAt, Function::Residual], points, times, f)
    }

    fn forcing_period(&mut self, lambda: f64) -> Result<f64, Failure> {
        let (symbols, parameters) = (self.symbols, self.parameters.clone());
        let period = symbols
            .is_forced()
            .then(|| self.on_fit_thread(move || symbols.forcing_period(lambda, &parameters)));
        period.flatten().ok_or(Failure::NotProvided)
    }

    fn boundary(
        &mut self,
        ends: [&[f64]; 2],
        lambda: f64,
        conditions: &mut [f64],
    ) -> Result<(), Failure> {
        let [first, last] = ends.map(|state| self.end(state, lambda));
        self.fill(Function::Boundary, &[&first, &last], conditions)
    }

    fn integrals(&self) -> usize {
        self.symbols.integrals
    }

    fn integrands(&mut self, z: &[f64], time: f64, values: &mut [f64]) -> Result<(), Failure> {
        self.fill_at(Function::Integrands, &[z], time, values)
    }

    fn time_step(&self) -> Option<f64> {
        self.symbols.time_step
    }

    fn advance(&mut self, z: &mut [f64], time: f64, dt: f64) -> Result<(), Failure> {
        self.call_with(Function::Advance, &[z], [time, dt])?;
        // λ is not the stepper's to change.
        let (index, lambda) = (self.settings.lambda_index, z[self.settings.lambda_index]);
        z.copy_from_slice(&self.arrays[0][..z.len()]);
        z[index] = lambda;
        Ok(())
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
        self.call_with(Function::SparseJacobian, &[z], [0.0; 2])?
            .drain_into(entries)
    }

    fn sparsity(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        self.call_with(Function::Sparsity, &[], [0.0; 2])?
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

    fn parameters(&self) -> Vec<(String, f64)> {
        (self.symbols.parameter_names.iter().cloned())
            .zip(self.parameters.iter().copied())
            .collect()
    }

    fn set_parameter(&mut self, index: usize, value: f64) {
        self.parameters[index] = value;
    }

    fn lambda_index(&self) -> usize {
        self.settings.lambda_index
    }

    fn scales(&self, scales: &mut [f64]) {
        if let Some(stated) = &self.symbols.scales {
            scales.copy_from_slice(stated);
        }
    }

    fn numbering(&self) -> Option<Vec<usize>> {
        self.symbols.numbering()
    }

    fn drawing_names(&self) -> Vec<String> {
        self.symbols.drawing_names.clone()
    }

    fn draw(&mut self, z: &[f64], index: usize) -> Result<Drawing, Failure> {
        let (symbols, mut z) = (self.symbols, [z, &self.parameters].concat());
        self.on_fit_thread(move || {
            let mut canvas = Canvas::new();
            match symbols
                .draw(&mut z, index, &mut canvas)
                .ok_or(Failure::NotProvided)?
            {
                0 => canvas.drawing.ok_or_else(|| {
                    Failure::fatal(
                        "`pampac_draw` called neither `pampac_profile` nor `pampac_field`",
                    )
                }),
                status => Err(Failure::fatal(format!("`pampac_draw` returned {status}"))),
            }
        })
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
