//! The equations that say where the intervals end, and so move the mesh with the orbit.
//!
//! ```text
//! sᵀW²Δx + γ (Δηⱼ/hⱼ − Δηⱼ₊₁/hⱼ₊₁) = 0   at the end of interval j.   (1)
//! ```
//!
//! Δ is the change since the mesh's reference, s and hⱼ are that reference's slope and lengths, and W has the reciprocals of its
//! variations. Sliding a node along the orbit changes nothing but z, and (1) says that no such slide brings z nearer to the
//! reference in the norm Σ ‖WΔx‖² + γ Σ Δη². So a steep front keeps its nodes as it moves, and the long intervals take up the
//! change of time. The sum of all (1) is the usual integral phase condition.
//!
//! Where time enters f, the mesh stays as it is, and (1) is Δηⱼ = Δηⱼ₊₁.

use pampac_core::{Mesh, norm, sum_of};

use crate::mesh::conditions::Conditions;
use crate::mesh::extents::{slopes, variations};
use crate::mesh::profile::Profile;

/// γ for each entry of the state. With less, smooth orbits warp their meshes for nothing. With more, fronts leave their nodes.
const RIGIDITY: f64 = 1.0;

/// The reciprocals of the entries of W. An orbit of no amplitude has only its extents.
fn units(mesh: &Mesh) -> Vec<f64> {
    let ranges = Profile::new(mesh.shape, &mesh.reference).ranges();
    if ranges.iter().all(|[low, high]| low == high) {
        mesh.extents.to_vec()
    } else {
        variations(&ranges, &mesh.sizes)
    }
}

/// For each interval, the coefficients of ηⱼ, ηⱼ₊₁ and the state in (1), scaled to size 1.
pub fn pins(mesh: &Mesh, conditions: Conditions) -> Vec<f64> {
    let (reference, n, units) = (
        Profile::new(mesh.shape, &mesh.reference),
        mesh.shape.order,
        units(mesh),
    );
    let of_interval = |interval: usize| {
        if conditions != Conditions::Periodic {
            return [vec![-1.0, 1.0], vec![0.0; n]].concat();
        }
        let next = (interval + 1) % reference.intervals();
        let [before, after] =
            [interval, next].map(|interval| RIGIDITY * n as f64 / reference.length(interval));
        let slope = Vec::from_iter(
            mesh.slopes[next * n..]
                .iter()
                .zip(&units)
                .map(|(slope, unit)| slope / unit),
        );
        let size = before + after + norm(&slope);
        let of_state = slope
            .iter()
            .zip(&units)
            .map(|(slope, unit)| slope / (unit * size));
        [before / size, -after / size]
            .into_iter()
            .chain(of_state)
            .collect()
    };
    (0..reference.intervals()).flat_map(of_interval).collect()
}

/// For each of some margins: whether (1) resists every slide of an orbit's nodes, by that fraction of what it does at the
/// reference. Where it resists one no more, the curve of z has a fold that the orbits do not have.
pub fn hold<const N: usize>(profile: Profile<'_>, mesh: &Mesh, margins: [f64; N]) -> [bool; N] {
    let (reference, n, units) = (
        Profile::new(mesh.shape, &mesh.reference),
        mesh.shape.order,
        units(mesh),
    );
    // The derivative of (1) in the slides is that of a ring of springs, each of whose nodes is also tied to its place.
    let springs = Vec::from_iter(
        (0..profile.intervals())
            .map(|j| RIGIDITY * n as f64 / (reference.length(j) * profile.length(j))),
    );
    let now = slopes(profile);
    margins.map(|margin| {
        let tie = |j: usize| {
            sum_of(
                [&mesh.slopes[j * n..][..n], &now[j * n..][..n], &units],
                |[s, now, unit]| s * (now - margin * s) / (unit * unit),
            )
        };
        // The nodes are eliminated in turn. This is what then ties the first, what ties the next, and the spring between them.
        let (mut first, mut next, mut spring) = (tie(0), 0.0, springs[0]);
        for (j, onward) in springs.iter().enumerate().skip(1) {
            let own = next + tie(j);
            let pivot = own + spring + onward;
            if pivot <= 0.0 {
                return false;
            }
            (first, next, spring) = (
                first + spring * own / pivot,
                onward * own / pivot,
                spring * onward / pivot,
            );
        }
        first + next > 0.0
    })
}
