//! High-symmetric (Kida) flow: the paper's second benchmark.
//!
//! `modes.rs` has the equations, `advection.rs` evaluates their nonlinear term, and `cosine.rs` is
//! where the time goes.

mod advection;
mod analysis;
mod cosine;
mod grid;
mod modes;
mod products;
mod synthesis;

use std::collections::HashMap;

use pampac::orbits::{Crossing, PoincareMap, RungeKutta, Section, VectorField};
use pampac::{Drawing, Failure, InputError};

use self::advection::Advection;
use self::modes::{FORCING, state_modes};
use self::products::Factors;

/// The finest grid.
const MAX_RESOLUTION: usize = 1024;
/// The GiB for trajectories: two of the paper's orbit at a time step of 0.02.
pub(crate) const MEMORY: usize = 3;
/// The value of w(0,2,4), the first entry of the state, on the section.
const SECTION: f64 = 0.04;
/// z on the paper's orbit at N = 128, as the example `find_flow_orbit` writes it.
const ORBIT: &str = include_str!("../../configs/flow-start.txt");

/// Navier-Stokes flow in a periodic box with Kida's symmetries, with the viscosity ν as λ.
///
/// The state is the independent Fourier coefficients w(l,m,n) of the first vorticity component:
/// those with 0 < m < n and l ≤ n, up to ⌊(N − 1)/3⌋, the even block and then the odd, n slowest
/// and l fastest. w(1,1,3) is left out: the forcing holds it at −3/8. The observables are `energy`
/// and `dissipation`.
#[derive(Clone)]
pub struct KidaFlow {
    advection: Advection,
}

impl KidaFlow {
    /// The flow on a grid of N³ points, where N is `resolution`. The paper has 128.
    pub fn new(resolution: usize) -> Result<Self, InputError> {
        if !resolution.is_multiple_of(4) || !(16..=MAX_RESOLUTION).contains(&resolution) {
            let help =
                format!("give a multiple of 4 from 16 to {MAX_RESOLUTION}; the paper has 128");
            return Err(InputError::new(
                format!("a grid of {resolution}³ points is not possible"),
                help,
            )
            .at_key("n"));
        }
        Ok(Self {
            advection: Advection::new(resolution),
        })
    }

    /// The wavenumbers (l, m, n) of each entry of the state.
    pub fn modes(&self) -> &[[usize; 3]] {
        &self.advection.modes.modes
    }

    /// The energy ½⟨|u|²⟩ and the enstrophy ½⟨|ω|²⟩ of a state.
    pub fn energy_and_enstrophy(&mut self, state: &[f64]) -> [f64; 2] {
        self.advection.quadratic((state, FORCING.1))
    }

    /// The floating-point operations in the transforms of one right-hand side.
    #[doc(hidden)]
    pub fn flops(&self) -> usize {
        self.advection.flops()
    }

    /// The paper's problem: the fifth downward crossing of w(0,2,4) = 0.04, by Runge-Kutta-Gill.
    ///
    /// Its z is the state without that first entry, and then ν.
    pub fn poincare_map(self, time_step: f64) -> PoincareMap<RungeKutta<Self>> {
        let section = Section::coordinate(0, SECTION, Crossing::Downward);
        // Returns take about 2.2.
        PoincareMap::new(RungeKutta::gill(self, time_step), section, 5)
            .with_max_return_time(50.0)
            .with_memory(MEMORY << 30)
    }

    /// A point of the paper's orbit at ν = 0.0045. It is converged for N = 128 and a time step of
    /// 0.02, and is padded or cut for another N.
    pub fn start(&self) -> Vec<f64> {
        let z: Vec<f64> = ORBIT.lines().filter_map(|line| line.parse().ok()).collect();
        self.resample(&z, 128)
    }

    /// A z of another resolution at this one: modes are dropped, or added as zeros.
    pub fn resample(&self, z: &[f64], resolution: usize) -> Vec<f64> {
        let known: HashMap<_, _> = state_modes(resolution).into_iter().skip(1).zip(z).collect();
        let entries = self.modes()[1..]
            .iter()
            .map(|mode| known.get(mode).map_or(0.0, |w| **w));
        entries.chain(z.last().copied()).collect()
    }

    /// Turns a z of the original library's example, whose even entries have the other sign, into
    /// one of this.
    pub fn negate_even(&self, z: &mut [f64]) {
        let even = z
            .iter_mut()
            .zip(&self.modes()[1..])
            .filter(|(_, mode)| mode[0] % 2 == 0);
        even.for_each(|(w, _)| *w = -*w);
    }

    fn right_hand_side(&mut self, factors: Factors<'_>, w: &[f64], viscosity: f64, dw: &mut [f64]) {
        self.advection.bilinear(factors, (w, FORCING.1), dw);
        for ((dw, w), k_squared) in dw.iter_mut().zip(w).zip(&self.advection.modes.k_squared) {
            *dw -= viscosity * k_squared * w;
        }
    }
}

impl VectorField for KidaFlow {
    fn dimension(&self) -> usize {
        self.modes().len()
    }

    fn velocity(&mut self, w: &[f64], viscosity: f64, dw: &mut [f64]) -> Result<(), Failure> {
        self.right_hand_side(Factors::Same, w, viscosity, dw);
        Ok(())
    }

    fn tangent(
        &mut self,
        (w, record): (&[f64], &[f64]),
        viscosity: f64,
        (v, mu): (&[f64], f64),
        dv: &mut [f64],
    ) -> Result<(), Failure> {
        self.advection.bilinear(Factors::With(record), (v, 0.0), dv);
        let linear = v.iter().zip(w).zip(&self.advection.modes.k_squared);
        for (dv, ((v, w), k_squared)) in dv.iter_mut().zip(linear) {
            *dv = 2.0 * *dv - k_squared * (viscosity * v + mu * w);
        }
        Ok(())
    }

    /// The velocity on the grid, which spares the tangent equations a synthesis.
    fn notes_len(&self) -> usize {
        self.advection.record_len()
    }

    fn velocity_with_notes(
        &mut self,
        w: &[f64],
        viscosity: f64,
        dw: &mut [f64],
        notes: &mut [f64],
    ) -> Result<(), Failure> {
        self.right_hand_side(Factors::Recorded(notes), w, viscosity, dw);
        Ok(())
    }

    /// Modes are dropped, or added as zeros.
    fn prolong(&mut self, guide: &[f64], w: &mut [f64]) -> Result<(), Failure> {
        let mut all = (16..=MAX_RESOLUTION).step_by(4).map(state_modes);
        let theirs = all
            .find(|modes| modes.len() >= guide.len())
            .filter(|modes| modes.len() == guide.len());
        let theirs =
            theirs.ok_or_else(|| Failure::fatal("the guide is not this flow on any grid"))?;
        let known: HashMap<_, _> = theirs.into_iter().zip(guide).collect();
        for (w, mode) in w.iter_mut().zip(self.modes()) {
            *w = known.get(mode).map_or(0.0, |known| **known);
        }
        Ok(())
    }

    fn drawing_names(&self) -> Vec<String> {
        vec!["log₁₀ of the energy at each wavenumber".into()]
    }

    /// The energy in the shells k − ½ ≤ |(l, m, n)| < k + ½ that lie wholly on the grid.
    fn draw(&mut self, w: &[f64], _: f64, _: usize) -> Result<Drawing, Failure> {
        let shell = |mode: &[usize; 3]| {
            (mode.map(|k| k * k).iter().sum::<usize>() as f64)
                .sqrt()
                .round()
        };
        let last = self.modes().iter().map(|mode| mode[2]).max().unwrap_or(0);
        let shells = Vec::from_iter((shell(&FORCING.0) as usize..=last).map(|k| k as f64));
        let energy = |&k: &f64| {
            let within = |(mode, w): (&[usize; 3], &f64)| if shell(mode) == k { *w } else { 0.0 };
            let part = Vec::from_iter(self.modes().iter().zip(w).map(within));
            self.advection
                .quadratic((&part, within((&FORCING.0, &FORCING.1))))[0]
                .log10()
        };
        Ok(Drawing::profile(Vec::from_iter(shells.iter().map(energy))).with_x(shells))
    }

    fn observable_names(&self) -> Vec<String> {
        vec!["energy".into(), "dissipation".into()]
    }

    fn observables(
        &mut self,
        w: &[f64],
        viscosity: f64,
        values: &mut [f64],
    ) -> Result<(), Failure> {
        let [energy, enstrophy] = self.energy_and_enstrophy(w);
        values.copy_from_slice(&[energy, 2.0 * viscosity * enstrophy]);
        Ok(())
    }
}
