//! The paper's second benchmark. Reference values are from an independent code with classical RK4.

use std::collections::HashMap;
use std::f64::consts::TAU;

use pampac::orbits::{RungeKutta, TimeStepper, VectorField};
use pampac::{Problem, StartPoint};
use pampac_examples::KidaFlow;
use rustfft::num_complex::Complex64;
use rustfft::{FftDirection, FftPlanner};

use crate::common::*;

const VISCOSITY: f64 = 0.0045;

fn velocity(flow: &mut KidaFlow, w: &[f64]) -> Vec<f64> {
    let mut dw = w.to_vec();
    flow.velocity(w, VISCOSITY, &mut dw).unwrap();
    dw
}

fn rough_state(flow: &KidaFlow) -> Vec<f64> {
    (0..flow.dimension())
        .map(|i| 0.05 * ((i * i) as f64).cos())
        .collect()
}

#[test]
fn the_state_has_the_papers_unknowns() {
    let flow = KidaFlow::new(128).unwrap();
    assert_eq!(
        (flow.modes().len(), flow.modes()[0], flow.modes()[3290]),
        (6369, [0, 2, 4], [3, 1, 3])
    );
    assert_eq!(flow.start().len(), 6369);
}

#[test]
fn the_forcing_alone_has_the_reference_values() {
    let mut flow = KidaFlow::new(128).unwrap();
    let mut w = vec![0.0; flow.dimension()];
    assert_close(
        &flow.energy_and_enstrophy(&w),
        &[3.0 / 8.0, 33.0 / 8.0],
        1e-14,
    );

    // da/dt at [2,0,4], [2,0,6], [2,2,4] and [2,4,4], where k²a[l,m,n] = m b[n,l,m] − n b[m,n,l].
    let dw: HashMap<_, _> = flow
        .modes()
        .to_vec()
        .into_iter()
        .zip(velocity(&mut flow, &w))
        .collect();
    let da = [
        4.0 * -4.0 * dw[&[0, 2, 4]] / 20.0,
        6.0 * -4.0 * dw[&[0, 2, 6]] / 40.0,
        4.0 * -8.0 * dw[&[2, 2, 4]] / 24.0,
        8.0 * -8.0 * dw[&[4, 2, 4]] / 36.0,
    ];
    assert_close(&da, &[-0.3, -0.225, 1.0 / 3.0, -5.0 / 9.0], 1e-13);

    let mut stepper = RungeKutta::gill(flow.clone(), 0.005);
    (0..400).for_each(|_| stepper.step(&mut w, VISCOSITY, 0.005).unwrap());
    let [energy, enstrophy] = flow.energy_and_enstrophy(&w);
    assert_close(
        &[energy, enstrophy / 10.0, w[0]],
        &[0.58534409, 2.03641217, 0.00256200],
        1e-8,
    );
}

/// A field on the whole periodic grid, or its Fourier coefficients.
type Cube = Vec<Complex64>;

fn fft(mut cube: Cube, n: usize, direction: FftDirection) -> Cube {
    let plan = FftPlanner::new().plan_fft(n, direction);
    for _ in 0..3 {
        plan.process(&mut cube);
        cube = (0..cube.len())
            .map(|i| cube[i % (n * n) * n + i / (n * n)])
            .collect();
    }
    cube
}

/// dω/dt = ∇ × (u × ω) + νΔω on the whole grid, by plain 3D FFTs that know of no symmetry.
fn plain_velocity(flow: &KidaFlow, n: usize, w: &[f64]) -> Vec<f64> {
    let at = |k: [i64; 3]| {
        k.iter()
            .fold(0, |index, k| index * n + k.rem_euclid(n as i64) as usize)
    };
    let wavevector = |i: usize| {
        [i / (n * n), i / n % n, i % n].map(|k| ((k + n / 2) % n) as f64 - (n / 2) as f64)
    };

    // The coefficients of ω₁ are w, even in l and odd in m and n. The rest follow from the symmetry
    // in m and n, and then from ∇·ω = 0.
    let mut known: HashMap<[usize; 3], f64> = HashMap::new();
    for ([l, m, k], w) in flow
        .modes()
        .iter()
        .copied()
        .zip(w.iter().copied())
        .chain([([1, 1, 3], -0.375)])
    {
        known.extend([([l, m, k], w), ([l, k, m], if l % 2 == 0 { -w } else { w })]);
    }
    let mut first = vec![Complex64::ZERO; n * n * n];
    for (index, coefficient) in first.iter_mut().enumerate() {
        let signed = wavevector(index);
        let [l, m, k] = signed.map(|k| k.abs() as usize);
        let term = |mode: [usize; 3]| mode[0] as f64 * known.get(&mode).unwrap_or(&0.0);
        let implied = -(term([m, k, l]) + term([k, l, m])) / l.max(1) as f64;
        let sign = (signed[1] * signed[2]).signum() * f64::from(m * k > 0);
        *coefficient = (sign * known.get(&[l, m, k]).copied().unwrap_or(implied)).into();
    }
    let cycled = |shift: usize| -> Cube {
        let source = |i| [0, 1, 2].map(|axis| wavevector(i)[(axis + shift) % 3] as i64);
        (0..first.len()).map(|i| first[at(source(i))]).collect()
    };
    let vorticity = [0, 1, 2].map(cycled);

    let curl = |field: &[Cube; 3], axis: usize, i: usize| {
        let (k, a, b) = (wavevector(i), (axis + 1) % 3, (axis + 2) % 3);
        Complex64::I * (k[a] * field[b][i] - k[b] * field[a][i])
    };
    let k_squared = |i| wavevector(i).iter().map(|k| k * k).sum::<f64>();
    let u = [0, 1, 2].map(|axis| {
        (0..first.len())
            .map(|i| curl(&vorticity, axis, i) / k_squared(i).max(1.0))
            .collect()
    });
    let [u, omega] =
        [u, vorticity].map(|field| field.map(|part| fft(part, n, FftDirection::Inverse)));
    let lamb = [0, 1, 2].map(|axis| {
        let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
        let product = (0..first.len())
            .map(|i| (u[a][i] * omega[b][i] - u[b][i] * omega[a][i]) / first.len() as f64);
        fft(product.collect(), n, FftDirection::Forward)
    });
    let entry = |mode: &[usize; 3]| {
        let i = at(mode.map(|k| k as i64));
        (curl(&lamb, 0, i) - VISCOSITY * k_squared(i) * first[i]).re
    };
    flow.modes().iter().map(entry).collect()
}

#[test]
fn the_right_hand_side_agrees_with_a_plain_3d_fft_solver() {
    for n in [16, 20, 32, 44] {
        let mut flow = KidaFlow::new(n).unwrap();
        let w = rough_state(&flow);
        let expected = plain_velocity(&flow, n, &w);
        assert!(expected.iter().any(|dw| dw.abs() > 0.1));
        assert_close(&velocity(&mut flow, &w), &expected, 1e-12);
    }
}

#[test]
fn the_tangent_equations_are_the_derivative_of_the_right_hand_side() {
    let mut flow = KidaFlow::new(44).unwrap();
    let w = rough_state(&flow);
    let v: Vec<f64> = (0..w.len())
        .map(|i| (TAU * (i as f64).sqrt()).sin() / 20.0)
        .collect();
    let (mut dv, mut notes) = (w.clone(), vec![0.0; flow.notes_len()]);
    flow.velocity_with_notes(&w, VISCOSITY, &mut dv, &mut notes)
        .unwrap();
    flow.tangent((&w, &notes), VISCOSITY, (&v, 0.01), &mut dv)
        .unwrap();
    // The field is quadratic in (w, ν), so a central difference is exact.
    let [ahead, behind] = [1.0, -1.0].map(|side| {
        let (shifted, mut dw): (Vec<f64>, _) = (
            w.iter().zip(&v).map(|(w, v)| w + side * v).collect(),
            w.clone(),
        );
        flow.velocity(&shifted, VISCOSITY + side * 0.01, &mut dw)
            .unwrap();
        dw
    });
    assert_close(
        &dv,
        &ahead
            .iter()
            .zip(behind)
            .map(|(a, b)| (a - b) / 2.0)
            .collect::<Vec<_>>(),
        1e-12,
    );
}

#[test]
fn jv_of_the_whole_map_agrees_with_differences() {
    let flow = KidaFlow::new(96).unwrap();
    let (z, mut map) = (flow.start(), flow.poincare_map(0.025));
    let n = z.len() - 1;
    let mut v: Vec<f64> = z
        .iter()
        .enumerate()
        .map(|(i, z)| z * (i as f64).cos())
        .collect();
    let [ahead, behind] = [1e-6, -1e-6].map(|shift| {
        let (shifted, mut f): (Vec<f64>, _) = (
            z.iter().zip(&v).map(|(z, v)| z + shift * v).collect(),
            vec![0.0; n],
        );
        map.residual(&shifted, &mut f).unwrap();
        f
    });
    let expected: Vec<f64> = ahead
        .iter()
        .zip(behind)
        .map(|(a, b)| (a - b) / 2e-6)
        .collect();
    assert!(expected.iter().any(|entry| entry.abs() > 0.1));

    let (mu, mut jv, mut f_lambda) = (std::mem::take(&mut v[n]), vec![0.0; n], vec![0.0; n]);
    map.linearize(&z).unwrap();
    map.jacobian_product(&z, &v, &mut jv).unwrap();
    map.lambda_derivative(&z, &mut f_lambda).unwrap();
    let found: Vec<f64> = jv
        .iter()
        .zip(f_lambda)
        .map(|(jv, f_lambda)| jv + mu * f_lambda)
        .collect();
    assert_close(&found, &expected, 1e-7);
}

/// ‖P⁵(z) − z‖ and the monitors.
fn closure(z: &[f64], dt: f64) -> (f64, [f64; 3]) {
    let mut map = KidaFlow::new(128).unwrap().poincare_map(dt);
    let (mut f, mut monitors) = (vec![0.0; 6368], [0.0; 3]);
    map.residual(z, &mut f).unwrap();
    map.monitors(z, &mut monitors).unwrap();
    (f.iter().map(|f| f * f).sum::<f64>().sqrt(), monitors)
}

#[test]
fn the_shipped_point_closes_with_the_reference_period_and_means() {
    let (gap, monitors) = closure(&KidaFlow::new(128).unwrap().start(), 0.02);
    assert!(gap < 1e-8);
    assert_close(&monitors, &[11.009033, 0.475669, 0.103830], 1e-5);
}

#[test]
#[ignore = "needs the authors' start points, in the folder named by PAMPAC_REFERENCE_DATA"]
fn the_authors_point_closes_and_the_shipped_one_lies_on_its_orbit() {
    let folder = std::path::PathBuf::from(std::env::var_os("PAMPAC_REFERENCE_DATA").unwrap());
    let mut flow = KidaFlow::new(128).unwrap();
    let mut z = StartPoint::read(folder.join("flow-128.txt"))
        .unwrap()
        .into_z(6369)
        .unwrap();
    flow.negate_even(&mut z);
    let (gap, [period, ..]) = closure(&z, 0.005);
    println!("the authors' point closes to {gap:.1e}, with the period {period}");
    assert!(gap < 1e-8);
    assert_close(&[period], &[11.00904], 5e-6);

    let mut map = flow.clone().poincare_map(0.005);
    assert_close(
        &flow.energy_and_enstrophy(&map.state(&z).unwrap()),
        &[0.47541514, 11.20293476],
        1e-8,
    );
    let (shipped, mut time, mut nearest) = (flow.start(), 0.0, f64::MAX);
    for expected in [2.26716, 4.26202, 6.38081, 8.78464, 11.00904] {
        let (next, taken) = map.next_crossing(&z).unwrap();
        (z, time) = (next, time + taken);
        assert_close(&[time], &[expected], 5e-6);
        nearest = nearest.min(
            z.iter()
                .zip(&shipped)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>()
                .sqrt(),
        );
    }
    println!("the shipped point is {nearest:.1e} from one of its crossings");
    assert!(nearest < 1e-4);
}
