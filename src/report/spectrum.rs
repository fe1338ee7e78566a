//! The charts of the eigenvalues.

use std::f64::consts::TAU;

use pampac_core::short;

use super::chart::{Chart, PALETTE, Scale, Series, Style};
use crate::{Curve, Spectrum, Stability};

/// The most dots in one chart, over all runs.
const DOTS: usize = 1200;

/// The growth rates against λ, and the eigenvalues in the complex plane, for one of `runs` runs.
pub(super) fn section(curve: &Curve, runs: usize) -> String {
    let known = curve
        .analysis
        .spectra
        .iter()
        .filter(|(_, spectrum)| spectrum.stability != Stability::Unknown);
    let spectra: Vec<(&usize, &Spectrum)> = known.collect();
    let Some(dynamics) = spectra.first().map(|(_, spectrum)| spectrum.dynamics) else {
        return "<p>The eigensolver has converged at no point.</p>\n".into();
    };
    let (noun, rate) = if dynamics.is_map() {
        ("multiplier", "|μ|")
    } else {
        ("eigenvalue", "Re μ")
    };
    let rate_scale = if dynamics.is_map() {
        Scale::Logarithmic
    } else {
        Scale::Linear
    };
    let lambda_name = curve.parameters.lambda_name();
    let mut rates = Chart::new((lambda_name, Scale::Linear), (rate, rate_scale), (450, 360));
    let mut plane = Chart::new(("Re μ", Scale::Linear), ("Im μ", Scale::Linear), (450, 360));
    let kinds = [("stable", PALETTE[0]), ("unstable", PALETTE[1])];
    for chart in [&mut rates, &mut plane] {
        chart.series = kinds
            .map(|(name, colour)| Series::new(Style::Dots(5), colour, Vec::new()).named(name))
            .into();
    }
    let total: usize = spectra
        .iter()
        .map(|(_, spectrum)| spectrum.eigenvalues.len())
        .sum();
    let dots = spectra
        .iter()
        .step_by(total.div_ceil((DOTS / runs).max(1)).max(1))
        .flat_map(|&(&point, spectrum)| {
            spectrum
                .eigenvalues
                .iter()
                .enumerate()
                .map(move |(index, value)| (point, value, index < spectrum.unstable))
        });
    for (point, value, is_unstable) in dots.take(2 * DOTS / runs) {
        let lambda = curve.points()[point].lambda;
        let note = format!(
            "{lambda_name} = {}: {} {:+}i",
            short(lambda, 7),
            short(value.re, 5),
            short(value.im, 5).parse().unwrap_or(0.0_f64)
        );
        // Multipliers far from the unit circle would shrink it to a dot.
        let (height, is_in_plane) = if dynamics.is_map() {
            (value.modulus().log10().max(-3.0), value.modulus() < 3.0)
        } else {
            (value.re, true)
        };
        let places = [
            (&mut rates, (lambda, height), value.im >= 0.0),
            (&mut plane, (value.re, value.im), is_in_plane),
        ];
        for (chart, place, _) in places.into_iter().filter(|place| place.2) {
            let series = &mut chart.series[usize::from(is_unstable)];
            series.points.push(place);
            series.captions.push(note.clone());
        }
    }
    let across = |chart: &Chart, part: fn(&(f64, f64)) -> f64| {
        let values = || {
            chart
                .series
                .iter()
                .flat_map(|series| &series.points)
                .map(part)
        };
        [
            values().fold(f64::INFINITY, f64::min),
            values().fold(f64::NEG_INFINITY, f64::max),
        ]
    };
    let zero = across(&rates, |place| place.0)
        .map(|lambda| (lambda, 0.0))
        .into();
    let boundary = if dynamics.is_map() {
        (0..=72)
            .map(|step| (TAU * f64::from(step) / 72.0).sin_cos())
            .collect()
    } else {
        across(&plane, |place| place.1)
            .map(|im| (0.0, if im == 0.0 { 1.0_f64.copysign(im) } else { im }))
            .into()
    };
    rates
        .series
        .push(Series::new(Style::Line, PALETTE[7], zero));
    plane
        .series
        .push(Series::new(Style::Line, PALETTE[7], boundary));
    let clipped = if dynamics.is_map() {
        " Those below 0.001 are drawn there, and the plane leaves out those above 3."
    } else {
        ""
    };
    format!(
        "{}{}<p class=\"small\">The leading {noun}s μ at the points. The grey line bounds stability.{clipped}</p>\n",
        rates.svg(),
        plane.svg()
    )
}
