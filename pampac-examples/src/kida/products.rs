//! The products u₁² and u₁u₂ on the grid, a slab of pairs at a time.
//!
//! With u₁ = e + o split by parity, the even part of a product is e·e + o·o and the odd part
//! e·o + o·e. u₁² has x as its special axis, like u₁. For u₁u₂, with u₂(x,y,z) = u₁(y,z,x), it is z.

use aligned_vec::AVec;

use super::transform::{Sizes, pair, zeros};

/// The side of the tiles in which a field is transposed.
const BLOCK: usize = 4;

/// The even and the odd part of u₁ on the grid.
pub(super) type Field<'a> = [&'a [f64]; 2];

/// Fills the slab j of u₁v₁, even and odd.
#[inline(always)]
pub(super) fn square(
    sizes: Sizes,
    j: usize,
    u: Field<'_>,
    v: Field<'_>,
    [even, odd]: &mut [AVec<f64>; 2],
) {
    let (start, len) = (pair(0, j) * sizes.point_row, (j + 1) * sizes.point_row);
    let [ue, uo, ve, vo] = [u[0], u[1], v[0], v[1]].map(|part| &part[start..][..len]);
    let (even, odd) = (&mut even[..len], &mut odd[..len]);
    for i in 0..len {
        even[i] = ue[i] * ve[i] + uo[i] * vo[i];
        odd[i] = ue[i] * vo[i] + uo[i] * ve[i];
    }
}

/// The two parts of u₁ on the whole grid, with rows along z.
#[derive(Clone)]
pub(super) struct Unfolded {
    /// e and o at (x, y, z).
    parts: [AVec<f64>; 2],
}

impl Unfolded {
    pub fn new(sizes: Sizes) -> Self {
        Self {
            parts: [(); 2].map(|()| zeros(sizes.point_row * Self::plane(sizes))),
        }
    }

    fn plane(sizes: Sizes) -> usize {
        sizes.points * sizes.point_row + 8
    }

    /// Transposes a field, so that its rows lie along z.
    #[inline(always)]
    pub fn fill(&mut self, sizes: Sizes, field: Field<'_>) {
        let (
            Sizes {
                points,
                point_row: width,
                ..
            },
            plane,
        ) = (sizes, Self::plane(sizes));
        for ((out, part), sign) in self.parts.iter_mut().zip(field).zip([1.0, -1.0]) {
            let out = &mut out[..];
            for y in 0..points {
                for z in (0..points).step_by(BLOCK) {
                    // Past the grid, the rows are padded with zeros.
                    let mut factors = [0.0; BLOCK];
                    let mut sources: [&[[f64; BLOCK]]; BLOCK] =
                        [part[..width].as_chunks().0; BLOCK];
                    for (offset, z) in (z..points.min(z + BLOCK)).enumerate() {
                        factors[offset] = if z < y { sign } else { 1.0 };
                        sources[offset] = part[pair(y.min(z), y.max(z)) * width..][..width]
                            .as_chunks()
                            .0;
                    }
                    for block in 0..width / BLOCK {
                        let tile = [
                            sources[0][block],
                            sources[1][block],
                            sources[2][block],
                            sources[3][block],
                        ];
                        for x in 0..BLOCK {
                            let out =
                                &mut out[(block * BLOCK + x) * plane + y * width + z..][..BLOCK];
                            for z in 0..BLOCK {
                                out[z] = factors[z] * tile[z][x];
                            }
                        }
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn row(&self, sizes: Sizes, x: usize, y: usize) -> Field<'_> {
        let start = x * Self::plane(sizes) + y * sizes.point_row;
        [
            &self.parts[0][start..][..sizes.point_row],
            &self.parts[1][start..][..sizes.point_row],
        ]
    }
}

/// Fills the slab y of (u₁v₂ + v₁u₂)/2, even and odd.
#[inline(always)]
pub(super) fn cross(
    sizes: Sizes,
    y: usize,
    u: &Unfolded,
    v: &Unfolded,
    [even, odd]: &mut [AVec<f64>; 2],
) {
    let width = sizes.point_row;
    for x in 0..=y {
        // u₂(x,y,z) = u₁(y,z,x) = e(y,x,z) − o(y,x,z).
        let ([ue, uo], [ve, vo]) = (u.row(sizes, x, y), v.row(sizes, x, y));
        let ([se, so], [te, to]) = (u.row(sizes, y, x), v.row(sizes, y, x));
        let (even, odd) = (
            &mut even[x * width..][..width],
            &mut odd[x * width..][..width],
        );
        for z in 0..width {
            even[z] = 0.5 * ((ue[z] * te[z] - uo[z] * to[z]) + (ve[z] * se[z] - vo[z] * so[z]));
            odd[z] = 0.5 * ((uo[z] * te[z] - ue[z] * to[z]) + (vo[z] * se[z] - ve[z] * so[z]));
        }
    }
}
