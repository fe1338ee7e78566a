//! Travelling waves of the modified Kuramoto-Sivashinsky equation: the paper's first benchmark.

mod fourier;
mod galerkin;
pub mod named;

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use num_complex::Complex64;
use pampac::{Drawing, Dynamics, Failure, InputError, Matrix, Problem, StartPoint};

use self::fourier::{Fourier, add_derivative, pack, wavenumber};
use self::galerkin::{Galerkin, Preconditioner};

/// The most grid points.
const MAX_GRID: usize = 1 << 24;

/// The coefficients of cos kx and sin kx of a wave near the curve, for A = 8.09 and λ = 0.1828.
const START_WAVE: [(f64, f64); 9] = [
    (-0.0555, 0.0),
    (-0.0166, -2.6800),
    (0.0384, -2.1057),
    (-0.0714, -0.5527),
    (0.0016, -0.3105),
    (-0.0050, -0.0778),
    (-0.0017, -0.0215),
    (-0.0005, -0.0068),
    (-0.0002, -0.0027),
];

/// −c w′ + w w′ + w″ + λ w⁗ − A sin w = 0 on [0, 2π), pseudo-spectral, without dealiasing.
///
/// With aₖ = Σⱼ wⱼ e^(−ikxⱼ) on n grid points,
/// z = (a₀, √2 Re a₁, √2 Im a₁, …, √2 Im a₍ₙ/₂₋₁₎, a₍ₙ/₂₎, c, λ), and F is packed likewise. Grid
/// values would not do as unknowns: λk⁴ lifts their rounding errors far above the tolerance.
///
/// The speed c is the extra unknown of the symmetry under translation. The monitors are `speed`,
/// `rms`, the root mean square of w, and `asymmetry`, that of its odd wavenumbers. Those are the part
/// that a shift by half the domain changes.
#[derive(Clone)]
pub struct KuramotoSivashinsky {
    n: usize,
    amplitude: f64,
    fourier: Fourier,
    /// w and g = w′ − A cos w on the grid, at the point of linearisation.
    wave: Vec<f64>,
    gain: Vec<f64>,
    galerkin: Galerkin,
    preconditioner: Option<Preconditioner>,
    /// Scratch on the grid.
    values: Vec<f64>,
    slopes: Vec<f64>,
}

impl KuramotoSivashinsky {
    /// The problem on `n` grid points with A = `amplitude`. The paper has 2048 and 8.09.
    pub fn new(n: usize, amplitude: f64) -> Result<Self, InputError> {
        if !n.is_multiple_of(2) || !(32..=MAX_GRID).contains(&n) {
            let help = format!("give an even number from 32 to {MAX_GRID}; the paper has 2048");
            return Err(
                InputError::new(format!("a grid of {n} points is not possible"), help).at_key("n"),
            );
        }
        if !amplitude.is_finite() {
            let message = format!("{amplitude} is not a finite number");
            return Err(InputError::new(message, "the paper has 8.09").at_key("amplitude"));
        }
        Ok(Self {
            n,
            amplitude,
            fourier: Fourier::new(n),
            wave: vec![0.0; n],
            gain: vec![0.0; n],
            galerkin: Galerkin::default(),
            preconditioner: None,
            values: vec![0.0; n],
            slopes: vec![0.0; n],
        })
    }

    /// A point near the start of the paper's curve, at λ = 0.1828. It suits A = 8.09.
    pub fn start(&self) -> Vec<f64> {
        let n = self.n as f64;
        let mut z = vec![0.0; self.n];
        z[0] = n * START_WAVE[0].0;
        for (pair, (cos, sin)) in z[1..].as_chunks_mut().0.iter_mut().zip(&START_WAVE[1..]) {
            *pair = [n * FRAC_1_SQRT_2 * cos, -n * FRAC_1_SQRT_2 * sin];
        }
        z.extend([0.0068, 0.1828]);
        z
    }

    /// z from a file that holds either z, or the 2n + 4 numbers of the original library's
    /// example: the real and imaginary parts of a₀ … aₙ₋₁, of c and of λ.
    pub fn read_start(&self, file: StartPoint) -> Result<Vec<f64>, InputError> {
        let n = self.n;
        if file.values().len() != 2 * n + 4 {
            return file.into_z(n + 2);
        }
        let pairs = file.values().as_chunks().0.iter();
        let numbers: Vec<Complex64> = pairs.map(|&[re, im]| Complex64::new(re, im)).collect();
        let mut z = vec![0.0; n];
        pack(&numbers, &mut z);
        z.extend([numbers[n].re, numbers[n + 1].re]);
        Ok(z)
    }

    /// The values of the wave w on the grid.
    pub fn profile(&mut self, z: &[f64]) -> Vec<f64> {
        self.fourier
            .synthesise(z, &mut self.values, &mut self.slopes);
        self.values.clone()
    }

    /// out ← out − c v′ + v″ + λv⁗, with c and λ from `z`.
    fn add_linear_terms(&self, z: &[f64], v: &[f64], out: &mut [f64]) {
        let (speed, lambda) = (z[self.n], z[self.n + 1]);
        add_derivative(-speed, v, out);
        for (index, (out, v)) in out.iter_mut().zip(v).enumerate() {
            let k_squared = wavenumber(index).powi(2);
            *out += k_squared * (lambda * k_squared - 1.0) * v;
        }
    }

    /// Brings the Fourier form of the Jacobian up to the point of linearisation.
    fn update_galerkin(&mut self, z: &[f64]) {
        self.values.copy_from_slice(&self.gain);
        let gain = self.fourier.modes(&mut self.values).to_vec();
        self.values.copy_from_slice(&self.wave);
        let wave = self.fourier.modes(&mut self.values);
        self.galerkin.set(&gain, wave, z[self.n], z[self.n + 1]);
    }
}

impl Problem for KuramotoSivashinsky {
    fn equations(&self) -> usize {
        self.n
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.fourier
            .synthesise(z, &mut self.values, &mut self.slopes);
        for (w, slope) in self.values.iter_mut().zip(&self.slopes) {
            *w = *w * slope - self.amplitude * w.sin();
        }
        self.fourier.analyse(&mut self.values, f);
        self.add_linear_terms(z, z, f);
        Ok(())
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        self.fourier.synthesise(z, &mut self.wave, &mut self.gain);
        for (gain, w) in self.gain.iter_mut().zip(&self.wave) {
            *gain -= self.amplitude * w.cos();
        }
        Ok(())
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.fourier
            .synthesise(v, &mut self.values, &mut self.slopes);
        let base = self.gain.iter().zip(&self.wave);
        for ((v, slope), (gain, w)) in self.values.iter_mut().zip(&self.slopes).zip(base) {
            *v = gain * *v + w * slope;
        }
        self.fourier.analyse(&mut self.values, jv);
        self.add_linear_terms(z, v, jv);
        add_derivative(-v[self.n], z, jv); // ∂F/∂c = −w′
        Ok(())
    }

    fn lambda_derivative(&mut self, z: &[f64], f_lambda: &mut [f64]) -> Result<(), Failure> {
        for (index, (out, a)) in f_lambda.iter_mut().zip(z).enumerate() {
            *out = wavenumber(index).powi(4) * a;
        }
        Ok(())
    }

    fn jacobian(&mut self, z: &[f64], jacobian: &mut Matrix<'_>) -> Result<(), Failure> {
        self.update_galerkin(z);
        (0..self.n).for_each(|index| self.galerkin.column(index, jacobian.column_mut(index)));
        add_derivative(-1.0, z, jacobian.column_mut(self.n));
        Ok(())
    }

    fn prepare_preconditioner(&mut self, z: &[f64]) -> Result<(), Failure> {
        self.update_galerkin(z);
        let advection = self
            .wave
            .iter()
            .map(|w| (w - z[self.n]).abs())
            .fold(0.0, f64::max);
        self.preconditioner = Some(Preconditioner::new(
            &self.galerkin,
            advection,
            self.amplitude,
        ));
        Ok(())
    }

    fn precondition(&mut self, _: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        u.copy_from_slice(r);
        self.preconditioner
            .as_ref()
            .ok_or(Failure::NotProvided)?
            .apply(u);
        Ok(())
    }

    /// Modes are dropped, or added as zeros. The highest of a grid has no sine, and is left out between grids.
    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        let theirs = guide.len() - 1;
        let shared = theirs.min(self.n) - usize::from(theirs != self.n && theirs > 0);
        x.fill(0.0);
        for (a, known) in x.iter_mut().zip(&guide[..shared]) {
            *a = known * (self.n as f64 / theirs as f64);
        }
        x[self.n] = guide[theirs];
        Ok(())
    }

    fn symmetries(&self) -> usize {
        1
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        _: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        add_derivative(1.0, z, &mut direction[..self.n]);
        Ok(())
    }

    /// In the frame of the wave, ∂w/∂t = −F.
    fn dynamics(&self) -> Dynamics {
        Dynamics::NegatedFlow
    }

    fn drawing_names(&self) -> Vec<String> {
        vec!["w".into()]
    }

    fn draw(&mut self, z: &[f64], _: usize) -> Result<Drawing, Failure> {
        self.fourier
            .synthesise(z, &mut self.values, &mut self.slopes);
        let whole_period = [&self.values[..], &self.values[..1]].concat();
        Ok(Drawing::profile(whole_period).with_x([0.0, TAU]))
    }

    fn monitor_names(&self) -> Vec<String> {
        vec!["speed".into(), "rms".into(), "asymmetry".into()]
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let rms = |counts: fn(usize) -> bool| {
            let entries = z[..self.n]
                .iter()
                .enumerate()
                .filter(|(index, _)| counts(index.div_ceil(2)));
            entries.map(|(_, a)| a * a).sum::<f64>().sqrt() / self.n as f64
        };
        values.copy_from_slice(&[z[self.n], rms(|_| true), rms(|k| k % 2 == 1)]);
        Ok(())
    }
}
