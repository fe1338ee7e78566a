//! The timeline of the workers, and what its numbers advise.

use plotters::style::RGBColor;

use super::chart::{Chart, PALETTE, Scale, Series, Style};
use super::shown::Shown;
use crate::store::tables::spans::{Fate, Span};

/// The most boxes over all timelines. More jobs than that are merged.
const BOXES: usize = 4000;
/// Jobs that take fewer seconds than this cost about as much to hand over as to do.
const CHEAP: f64 = 1e-4;
/// A run that takes fewer seconds than this is not worth tuning.
const BRIEF: f64 = 1.0;

/// The kinds of work that are told apart.
const KINDS: [(&str, RGBColor); 6] = [
    ("kept", PALETTE[2]),
    ("pruned", PALETTE[3]),
    ("failed", PALETTE[1]),
    ("start, events and bound", PALETTE[0]),
    ("unfinished", PALETTE[7]),
    ("stability", PALETTE[4]),
];

fn kind(span: &Span) -> usize {
    match span.fate {
        Fate::Kept => 0,
        Fate::Pruned => 1,
        Fate::Failed => 2,
        Fate::Start | Fate::Landing | Fate::Event => 3,
        Fate::Unfinished => 4,
        Fate::Stability => 5,
    }
}

/// The timeline of one of `runs` runs, and the words below it.
pub(super) fn section(run: &Shown<'_>, runs: usize) -> String {
    let method = run.curve.method();
    let workers = run
        .spans
        .iter()
        .map(|span| span.worker + 1)
        .fold(method.workers, usize::max);
    let end = run
        .spans
        .iter()
        .map(|span| span.end)
        .fold(f64::MIN_POSITIVE, f64::max);
    let clock = if method.threads < method.workers {
        "seconds, modelled from the measured steps"
    } else {
        "seconds"
    };
    let height = (130 + 22 * workers as u32).min(520);
    let mut chart = Chart::new(
        (clock, Scale::Linear),
        ("worker", Scale::Count),
        (900, height),
    );
    chart.series = KINDS
        .map(|(name, colour)| Series::new(Style::Boxes, colour, Vec::new()).named(name))
        .into();
    for (kind, worker, [start, end]) in boxes(&run.spans, workers, end, BOXES / runs) {
        chart.series[kind]
            .points
            .extend([(start, worker as f64 - 0.4), (end, worker as f64 + 0.4)]);
    }
    chart.series.retain(|series| !series.points.is_empty());
    // Workers that never had a job belong to the picture too.
    chart.series.push(Series::new(
        Style::Labels,
        PALETTE[7],
        vec![(0.0, -0.5), (end, workers as f64 - 0.5)],
    ));

    let mut shares = [0.0; KINDS.len()];
    for span in &run.spans {
        shares[kind(span)] += (span.end - span.start) / (end * workers as f64);
    }
    let idle = (1.0 - shares.iter().sum::<f64>()).max(0.0);
    let named = KINDS
        .iter()
        .map(|kind| kind.0)
        .zip(shares)
        .chain([("idle or between jobs", idle)]);
    let parts: Vec<String> = named
        .filter(|part| part.1 >= 0.005)
        .map(|(name, share)| format!("{name} {:.0}%", 100.0 * share))
        .collect();
    let advice =
        advice(run, shares, idle, end).map(|advice| format!("<p class=\"advice\">{advice}</p>\n"));
    format!(
        "{}<p class=\"small\">Of the workers' time: {}.</p>\n{}",
        chart.svg(),
        parts.join("; "),
        advice.unwrap_or_default()
    )
}

/// The kind, the worker and the times of each box. With too many jobs, each slice of a worker's time
/// shows the kind that took most of it.
fn boxes(spans: &[Span], workers: usize, end: f64, most: usize) -> Vec<(usize, usize, [f64; 2])> {
    if spans.len() <= most {
        return spans
            .iter()
            .map(|span| (kind(span), span.worker, [span.start, span.end]))
            .collect();
    }
    let slices = (most / workers).clamp(1, 800);
    let width = end / slices as f64;
    let mut seconds = vec![[0.0; KINDS.len()]; workers * slices];
    for span in spans {
        for slice in (span.start / width) as usize..=((span.end / width) as usize).min(slices - 1) {
            let overlap =
                span.end.min((slice + 1) as f64 * width) - span.start.max(slice as f64 * width);
            seconds[span.worker * slices + slice][kind(span)] += overlap;
        }
    }
    let cells = seconds.iter().enumerate().filter_map(|(cell, seconds)| {
        let kind = (0..KINDS.len()).max_by(|&a, &b| seconds[a].total_cmp(&seconds[b]))?;
        let (start, busy) = ((cell % slices) as f64 * width, seconds.iter().sum::<f64>());
        (busy > 0.0).then_some((kind, cell / slices, [start, start + busy.min(width)]))
    });
    cells.collect()
}

fn advice(
    run: &Shown<'_>,
    [kept, pruned, failed, apart, _, stability]: [f64; 6],
    idle: f64,
    end: f64,
) -> Option<&'static str> {
    let method = run.curve.method();
    let (workers, busy) = (method.workers as f64, 1.0 - idle);
    let is_pipeline = method.scheduler == "pipeline";
    let is_cheap = busy * end * workers < CHEAP * run.spans.len() as f64;
    Some(match method.workers {
        _ if run.curve.points().len() < 5 => return None,
        _ if stability > 0.5 && end > BRIEF => {
            "Most of the time went to stability, which gains in proportion to the workers. Fewer stability.eigenvalues, or longer steps, make it cheaper."
        }
        _ if stability > 0.0 => return None,
        2.. if is_cheap && method.threads == method.workers && end > BRIEF => {
            "The steps are too cheap to share out. One worker would be as fast."
        }
        _ if !is_pipeline && pruned + failed > 0.25 * busy => {
            "Over a quarter of the work led to no point. The pipeline scheduler usually needs fewer rounds."
        }
        _ if end < BRIEF => return None,
        2.. if apart * workers > 0.4 => {
            "Much of the time went to the start and to events, which only one worker can work on. \
             More workers will not shorten that, but a better start or fewer targets will."
        }
        4.. if kept < 0.25 => {
            "Less than a quarter of the workers' time was kept. Half as many would do nearly as well."
        }
        1..=3 if failed > 0.25 * busy => {
            "Over a quarter of the work failed. If F is noisy or undefined near the curve, lower step.max."
        }
        2..=3 if is_pipeline && idle > 0.3 && !is_cheap => {
            "Workers waited for a third of the time. If steps differ in cost, try the asynchronous mode."
        }
        1 if !is_cheap => {
            "The run had one worker. The pipeline on two or three takes about half the rounds."
        }
        _ => return None,
    })
}
