//! What is run, what it must find, and what the paper says of it.

use pampac::{Curve, Outcome};

const WAVES: &str = include_str!("../../parameters.ron");
const FLOW: &str = include_str!("../../pampac-examples/configs/flow.ron");
const FLOW_AS_IN_THE_PAPER: &str = include_str!("../../pampac-examples/configs/flow-paper.ron");
/// The scales of the trees of width 1, 2 and 3.
const SCALES: [&str; 3] = ["2", "1,2", "0.75,1,2"];

/// How much is run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    Quick,
    Full,
    Exact,
}

impl Extent {
    pub fn announcement(self) -> &'static str {
        match self {
            Self::Quick => {
                "On 2 cores this takes about 16 minutes. Both experiments have the paper's resolution. To fit, these are shortened:\n  \
                 - dense LU runs only the serial method, the tree on 3 workers and the pipeline on 2 and 3;\n  \
                 - the flow has dt = 0.02 for 0.005, ends at ν = 0.00425 for 0.0035, and runs only the serial\n    \
                 method, the tree on 3 workers and the pipeline on 2 and 3.\n\
                 `cargo bench --bench paper -- --full` runs every row, and `--exact` the paper's dt too.\n\
                 `--bench schedulers`, `speed`, `bindings` and `cluster` are the other benchmarks."
            }
            Self::Full => {
                "On 2 cores this takes about 8 hours. The flow has dt = 0.02 for the paper's 0.005.\nIf it is stopped, the same command goes on."
            }
            Self::Exact => {
                "On 2 cores this takes about a day, and `flow-serial` alone an hour.\nIf it is stopped, the same command goes on."
            }
        }
    }
}

/// How steps are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Serial,
    Curvature,
    Tree { depth: u32, width: usize },
    Pipeline { workers: usize },
}

impl Method {
    pub fn workers(self) -> usize {
        match self {
            Self::Serial | Self::Curvature => 1,
            Self::Tree { depth, width } => (1..=depth).map(|level| width.pow(level)).sum(),
            Self::Pipeline { workers } => workers,
        }
    }

    pub fn flags(self) -> String {
        match self {
            Self::Serial => "--scheduler serial".into(),
            Self::Curvature => "--scheduler curvature".into(),
            Self::Tree { depth, width } => {
                format!("--depth {depth} --scales {}", SCALES[width - 1])
            }
            Self::Pipeline { .. } => "--scheduler pipeline".into(),
        }
    }

    pub fn label(self) -> String {
        match self {
            Self::Serial => "double and halve".into(),
            Self::Curvature => "curvature rule".into(),
            Self::Tree { depth, width } => format!(
                "tree, depth {depth}, [{}]",
                SCALES[width - 1].replace(',', ", ")
            ),
            Self::Pipeline { .. } => "pipeline".into(),
        }
    }

    /// A name for its run folder.
    fn slug(self) -> String {
        match self {
            Self::Serial => "serial".into(),
            Self::Curvature => "curvature".into(),
            Self::Tree { depth, width } => format!("tree-{depth}x{width}"),
            Self::Pipeline { workers } => format!("pipeline-{workers}"),
        }
    }
}

/// One problem and corrector, under several methods of which the first is the baseline.
pub struct Experiment {
    pub name: &'static str,
    pub title: &'static str,
    pub config: String,
    pub rows: Vec<Method>,
    /// The last λ, a monitor there, and how well the reference knows it.
    end: (f64, f64, f64),
}

impl Experiment {
    pub fn all(extent: Extent) -> Vec<Self> {
        let pipelines =
            |counts: &'static [usize]| counts.iter().map(|&workers| Method::Pipeline { workers });
        let trees =
            (1..=3).flat_map(|depth| (1..=3).map(move |width| Method::Tree { depth, width }));
        let wave_rows: Vec<Method> = [Method::Serial]
            .into_iter()
            .chain(trees.clone())
            .chain(pipelines(&[1, 2, 3, 6, 12, 14, 39]))
            .collect();

        let flow_rows = [Method::Serial, Method::Curvature]
            .into_iter()
            .chain(trees)
            .chain(pipelines(&[1, 2, 3, 12, 39]))
            .collect();
        // Aliasing leaves the last speed no more digits than this: see docs/examples.md.
        let wave_end = (0.001, 35.304698355, 0.02);
        let mut all = [
            Self {
                name: "waves-gmres",
                title: "Kuramoto-Sivashinsky, GMRES",
                config: WAVES.into(),
                rows: wave_rows.clone(),
                end: wave_end,
            },
            Self {
                name: "waves-dense",
                title: "Kuramoto-Sivashinsky, dense LU",
                config: WAVES.replace("corrector: Gmres()", "corrector: DenseLu"),
                rows: wave_rows,
                end: wave_end,
            },
            Self {
                name: "flow",
                title: "The flow",
                config: if extent == Extent::Exact {
                    FLOW_AS_IN_THE_PAPER.into()
                } else {
                    FLOW.replace("targets:", "// targets:")
                },
                rows: flow_rows,
                // The reference has dt = 0.02, which moves the period by about 10⁻⁵.
                end: (
                    0.0035,
                    10.81737,
                    if extent == Extent::Exact { 2e-4 } else { 2e-5 },
                ),
            },
        ];
        if extent == Extent::Quick {
            let [_, dense, flow] = &mut all;
            dense.rows = [Method::Serial, Method::Tree { depth: 1, width: 3 }]
                .into_iter()
                .chain(pipelines(&[2, 3]))
                .collect();
            flow.rows = dense.rows.clone();
            flow.config = flow.config.replace("min: 0.0035", "min: 0.00425");
            flow.end = (0.00425, 10.999332, 2e-6);
        }
        all.into()
    }

    pub fn run_name(&self, row: Method) -> String {
        format!("{}-{}", self.name, row.slug())
    }

    pub fn is_flow(&self) -> bool {
        self.name == "flow"
    }

    /// How a curve differs from the reference, which independent codes gave.
    pub fn fault(&self, curve: &Curve) -> Option<String> {
        let (folds, tolerance): (&[f64], _) = if self.is_flow() {
            (&[], 1e-6)
        } else {
            (&[0.07153452, 0.11610268, 0.10222054, 0.11192073], 5e-7)
        };
        let found: Vec<f64> = curve.folds().map(|fold| fold.lambda).collect();
        let (lambda, monitor, accuracy) = self.end;
        let Some(last) = curve
            .points()
            .last()
            .filter(|_| curve.outcome() == Outcome::ReachedBound)
        else {
            return Some(format!("it {curve}"));
        };
        if found.len() != folds.len() || found.iter().zip(folds).any(|(a, b)| (a - b).abs() > 1e-7)
        {
            Some(format!("its folds are {found:?}"))
        } else if last.lambda != lambda || (last.monitors[0] - monitor).abs() > accuracy {
            Some(format!(
                "it ends at λ = {} with {}",
                last.lambda, last.monitors[0]
            ))
        } else {
            let converged = curve
                .points()
                .iter()
                .all(|point| point.residual <= tolerance);
            (!converged).then(|| "a point has not converged".into())
        }
    }

    /// What the paper says of a row, and the speed-up that this amounts to.
    pub fn claim(&self, row: Method) -> Option<(&'static str, Option<f64>)> {
        match (row, self.is_flow()) {
            // Its figures are for the whole range.
            (_, true) if self.end.0 > 0.0035 => None,
            (Method::Serial, true) => Some(("12 points, 55 steps, 15 rejected", None)),
            (Method::Curvature, true) => Some(("18 points, 49 steps, 4 rejected", None)),
            (Method::Tree { depth: 3, width: 1 }, false) => Some(("over 2×", Some(2.0))),
            (Method::Tree { depth: 1, width: 3 }, true) => Some(("2×", Some(2.0))),
            (Method::Tree { depth: 3, width: 3 }, _) => Some(("about 3×", Some(3.0))),
            _ => None,
        }
    }
}
