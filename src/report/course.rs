//! A curve's points and bifurcations in order, with the stability of the line between them.

use crate::{Curve, Stability};

/// A vertex of the line: a point, or an event between two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Vertex {
    Point(usize),
    Event(usize),
}

/// The runs of vertices over which the stability is the same. Each begins where the last ended.
pub(super) fn stretches(curve: &Curve) -> Vec<(Stability, Vec<Vertex>)> {
    let mut stretches: Vec<(Stability, Vec<Vertex>)> = Vec::new();
    let events = curve.events();
    // The verdict at a fold is that of either side.
    let first_at = |point: usize| events.partition_point(|event| event.point < point);
    let is_fold = |point| {
        events[first_at(point)..first_at(point + 1)]
            .iter()
            .any(|event| event.kind == crate::EventKind::Fold && event.vectors.is_none())
    };
    for point in 1..curve.points().len() {
        let inside =
            (first_at(point - 1)..first_at(point)).filter(|&event| events[event].vectors.is_some());
        let vertices: Vec<Vertex> = [Vertex::Point(point - 1)]
            .into_iter()
            .chain(inside.map(Vertex::Event))
            .chain([Vertex::Point(point)])
            .collect();
        let ends =
            [point - 1, point].map(|point| (!is_fold(point)).then(|| curve.stability(point)));
        let search = curve.analysis.searches.get(&(point - 1));
        for (piece, pair) in vertices.windows(2).enumerate() {
            let stability = match search {
                Some(search) if search.incomplete.is_some() => Stability::Unknown,
                Some(search)
                    if search.unstable.len() + 1 == vertices.len()
                        && (vertices.len() > 2 || ends == [None; 2]) =>
                {
                    if search.unstable[piece] > 0 {
                        Stability::Unstable
                    } else {
                        Stability::Stable
                    }
                }
                _ => match ends {
                    [Some(from), Some(to)] if from == to || to == Stability::Neutral => from,
                    [Some(Stability::Neutral) | None, Some(only)] | [Some(only), None] => only,
                    _ => Stability::Unknown,
                },
            };
            match stretches.last_mut() {
                Some((same, interval)) if *same == stability => interval.push(pair[1]),
                _ => stretches.push((stability, pair.into())),
            }
        }
    }
    stretches
}
