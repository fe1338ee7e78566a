//! F at all points of a mesh. Collocation asks for millions, so a point costs no allocation and no message.

use std::mem::take;

use super::home::Home;
use super::symbols::Field;

/// Arrays that are kept from one batch to the next.
#[derive(Clone, Default)]
pub struct Batch {
    /// The values of the named parameters.
    pub parameters: Vec<f64>,
    /// The r and the z that the library sees. It may write to all of both.
    copies: Vec<f64>,
    /// The points, the times and the results, on their way to another thread.
    sent: [Vec<f64>; 3],
}

impl Batch {
    /// Fills `f` with F at each point. Returns the status of the first call that fails, or 0.
    pub fn evaluate(&mut self, field: Field, points: &[f64], times: &[f64], f: &mut [f64]) -> i32 {
        // With a length that is known when this is compiled, a copy is a few moves and not a call.
        match field.unknowns() {
            2 => self.each(2, field, points, times, f),
            3 => self.each(3, field, points, times, f),
            4 => self.each(4, field, points, times, f),
            5 => self.each(5, field, points, times, f),
            6 => self.each(6, field, points, times, f),
            7 => self.each(7, field, points, times, f),
            unknowns => self.each(unknowns, field, points, times, f),
        }
    }

    #[inline(always)]
    fn each(
        &mut self,
        unknowns: usize,
        field: Field,
        points: &[f64],
        times: &[f64],
        f: &mut [f64],
    ) -> i32 {
        self.copies.resize(2 * unknowns, 0.0);
        self.copies.extend(&self.parameters);
        let (r, z) = self.copies.split_at_mut(unknowns);
        let results = f.chunks_exact_mut(unknowns - 1);
        for ((point, &time), f) in points.chunks_exact(unknowns).zip(times).zip(results) {
            z[..unknowns].copy_from_slice(point);
            // An entry that the library forgets must not keep the last point's value.
            r[..unknowns - 1].copy_from_slice(f);
            match field.call(z, time, r) {
                0 => f.copy_from_slice(&r[..unknowns - 1]),
                status => return status,
            }
        }
        0
    }

    /// Likewise on another thread, with one message each way.
    pub fn evaluate_at_home(
        mut self,
        home: &Home,
        field: Field,
        points: &[f64],
        times: &[f64],
        f: &mut [f64],
    ) -> (i32, Self) {
        for (sent, array) in self.sent.iter_mut().zip([points, times, f]) {
            array.clone_into(sent);
        }
        let (status, batch) = home.run(move || {
            let [points, times, mut f] = take(&mut self.sent);
            let status = self.evaluate(field, &points, &times, &mut f);
            self.sent = [points, times, f];
            (status, self)
        });
        f.copy_from_slice(&batch.sent[2]);
        (status, batch)
    }
}
