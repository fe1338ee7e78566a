//! The original library's `parameters.txt`, as a RON config.

use std::collections::BTreeMap;

use crate::InputError;
use crate::input::parse_number;

/// Each name, and the key that it becomes.
const NAMES: [(&str, &str); 20] = [
    ("N_DIM", "problem.unknowns"),
    ("LAMBDA_INDEX", "problem.lambda_index"),
    ("LAMBDA_MIN", "lambda.min"),
    ("LAMBDA_MAX", "lambda.max"),
    ("H_INIT", "step.initial"),
    ("LAMBDA_DIR", "lambda.direction"),
    ("H_MIN", "step.min"),
    ("H_MAX", "step.max"),
    ("DELTA_LAMBDA", ""),
    ("MAX_ITER", "convergence.max_iterations"),
    ("TOL_RESIDUAL", "convergence.tolerance"),
    ("MU", "convergence.mu"),
    ("GAMMA", "convergence.gamma"),
    ("MAX_DEPTH", "scheduler.depth"),
    ("MAX_CHILDREN", ""),
    ("SCALE_FACTOR", "scheduler.scales"),
    ("MAX_GLOBAL_ITER", "stop.max_rounds"),
    ("VERBOSE", "output"),
    ("INPUT_FILENAME", "start"),
    ("TREE_BASE_FILENAME", ""),
];
/// The other spellings of `SCALE_FACTOR`, which end in a number.
const NUMBERED_SCALES: [&str; 2] = ["SCALE_PROCESS_", "STEP_SIZE_PROCESS_"];
/// The most warnings that are given.
const MAX_WARNINGS: usize = 20;

/// A `parameters.txt`, converted.
#[derive(Debug, Default)]
pub(super) struct Converted {
    pub ron: String,
    /// For each key, the name that it came from, and the line of that.
    pub origins: BTreeMap<&'static str, (&'static str, usize)>,
    pub warnings: Vec<String>,
}

/// The lines `@param NAME value`, by their number, without the first word.
fn parameter_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter_map(|(number, line)| {
        let (first, rest) = line
            .trim()
            .split_once(char::is_whitespace)
            .unwrap_or((line.trim(), ""));
        first
            .eq_ignore_ascii_case("@param")
            .then_some((number, rest.trim_start()))
    })
}

/// Whether a text is in this format. No line of a RON config can look like one of it.
pub(super) fn recognises(text: &str) -> bool {
    parameter_lines(text).next().is_some()
}

/// A value as it is written.
#[derive(Clone, Copy)]
struct Entry<'t> {
    name: &'static str,
    line: usize,
    word: &'t str,
}

impl Entry<'_> {
    fn error(self, message: String, help: &str) -> InputError {
        InputError::new(message, help)
            .at_key(self.name)
            .on_line(self.line)
    }

    fn number(self) -> Result<f64, InputError> {
        let word: String = self.word.chars().take(40).collect();
        parse_number(self.word)
            .filter(|value| value.is_finite())
            .ok_or_else(|| {
                if word.contains(',') {
                    self.error(
                        format!("`{word}` may be one number with a decimal comma, or two numbers"),
                        "write one number, with a decimal point",
                    )
                } else {
                    self.error(
                        format!("`{word}` is not a finite number"),
                        "write a number like 0.25, -1e-3 or 1.5D+2",
                    )
                }
            })
    }

    fn count(self) -> Result<u32, InputError> {
        let value = self.number()?;
        if value.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(&value) {
            return Ok(value as u32);
        }
        Err(self.error(
            format!("{value:?} is not a count"),
            "give a whole number from 0 to 4294967295",
        ))
    }
}

/// The entries of a file.
#[derive(Default)]
struct Parameters<'t> {
    single: BTreeMap<&'static str, Entry<'t>>,
    scales: Vec<Entry<'t>>,
    warnings: Vec<String>,
}

impl<'t> Parameters<'t> {
    fn read(text: &'t str) -> Result<Self, InputError> {
        let mut parameters = Self::default();
        for (line, rest) in parameter_lines(text) {
            let (written, value) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            let upper = written.to_ascii_uppercase();
            let is_scale = NUMBERED_SCALES.iter().any(|prefix| {
                upper
                    .strip_prefix(prefix)
                    .is_some_and(|number| number.parse::<u32>().is_ok())
            });
            let spelling = if is_scale { "SCALE_FACTOR" } else { &upper };
            let Some(&(name, _)) = NAMES.iter().find(|(name, _)| *name == spelling) else {
                let written: String = written.chars().take(40).collect();
                let close = NAMES
                    .iter()
                    .find(|(name, _)| upper.len() < 40 && strsim::osa_distance(name, &upper) <= 2);
                let hint =
                    close.map_or(String::new(), |(name, _)| format!("; did you mean {name}?"));
                parameters.warn(
                    line,
                    &format!("`{written}` is no parameter, and is ignored{hint}"),
                );
                continue;
            };
            let value = value.trim_start();
            let word = match value.strip_prefix('"') {
                Some(quoted) => quoted.split('"').next(),
                None => value.split_whitespace().next(),
            };
            let entry = Entry {
                name,
                line,
                word: word.unwrap_or(""),
            };
            if entry.word.is_empty() {
                return Err(entry.error(
                    "the value is missing".into(),
                    "write it after the name, on the same line",
                ));
            } else if name == "SCALE_FACTOR" {
                parameters.scales.push(entry);
            } else if let Some(earlier) = parameters.single.insert(name, entry) {
                parameters.warn(
                    line,
                    &format!("{name} replaces its value on line {}", earlier.line),
                );
            }
        }
        Ok(parameters)
    }

    fn warn(&mut self, line: usize, warning: &str) {
        if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(format!("line {line}: {warning}"));
        }
    }

    fn number(&self, name: &str) -> Result<Option<f64>, InputError> {
        self.single
            .get(name)
            .map(|entry| entry.number())
            .transpose()
    }

    fn count(&self, name: &str) -> Result<Option<u32>, InputError> {
        self.single.get(name).map(|entry| entry.count()).transpose()
    }

    fn required(&self, name: &'static str) -> Result<f64, InputError> {
        let missing = || {
            InputError::new(
                "this parameter is missing",
                format!("add a line `@param {name} value`"),
            )
            .at_key(name)
        };
        self.number(name)?.ok_or_else(missing)
    }

    /// The first `MAX_CHILDREN` scales that are not 0, rising.
    fn scales(&mut self) -> Result<Vec<f64>, InputError> {
        let mut scales = Vec::new();
        for entry in self.scales.clone() {
            match entry.number()? {
                0.0 => self.warn(entry.line, "a scale of 0 is skipped"),
                scale => scales.push(scale),
            }
        }
        if let Some(width) = self
            .count("MAX_CHILDREN")?
            .filter(|&width| (width as usize) < scales.len())
        {
            self.warn(
                self.single["MAX_CHILDREN"].line,
                &format!("only the first {width} scales are used"),
            );
            scales.truncate(width as usize);
        }
        scales.sort_by(f64::total_cmp);
        scales.dedup();
        Ok(scales)
    }
}

/// `name: (key: value, …)` for the values that are there, or nothing if none is.
fn section(head: &str, fields: &[(&str, Option<String>)]) -> String {
    let given = fields
        .iter()
        .filter_map(|(key, value)| Some(format!("{key}: {}", value.as_ref()?)));
    let given: Vec<String> = given.collect();
    if given.is_empty() {
        String::new()
    } else {
        format!("    {head}({}),\n", given.join(", "))
    }
}

fn spelt(value: Option<impl std::fmt::Debug>) -> Option<String> {
    value.map(|value| format!("{value:?}"))
}

pub(super) fn convert(text: &str) -> Result<Converted, InputError> {
    let mut p = Parameters::read(text)?;
    let scales = p.scales()?;
    let first_step = p.number("H_INIT")?;
    let sense = p
        .number("LAMBDA_DIR")?
        .filter(|&sense| sense != 0.0)
        .or(first_step);
    let direction = sense.map(|sense| {
        if sense < 0.0 {
            "Decreasing"
        } else {
            "Increasing"
        }
        .to_owned()
    });
    let verbose = p.count("VERBOSE")?.unwrap_or(1);
    if let Some(entry) = p.single.get("TREE_BASE_FILENAME").filter(|_| verbose >= 2) {
        p.warn(
            entry.line,
            "the Graphviz files go to trees/ in the run folder, not to TREE_BASE_FILENAME",
        );
    }
    let start = p
        .single
        .get("INPUT_FILENAME")
        .map_or("input.txt", |entry| entry.word);
    let start = ron::to_string(start).unwrap_or_default();

    let sections = [
        section(
            "problem: Library",
            &[
                ("unknowns", spelt(p.count("N_DIM")?)),
                ("lambda_index", spelt(p.count("LAMBDA_INDEX")?)),
            ],
        ),
        format!("    start: {start},\n"),
        section(
            "lambda: ",
            &[
                ("min", spelt(Some(p.required("LAMBDA_MIN")?))),
                ("max", spelt(Some(p.required("LAMBDA_MAX")?))),
                ("direction", direction),
            ],
        ),
        section(
            "step: ",
            &[
                ("initial", spelt(first_step.map(f64::abs))),
                ("min", spelt(p.number("H_MIN")?)),
                ("max", spelt(p.number("H_MAX")?)),
            ],
        ),
        section(
            "convergence: ",
            &[
                ("tolerance", spelt(p.number("TOL_RESIDUAL")?)),
                ("max_iterations", spelt(p.count("MAX_ITER")?)),
                ("mu", spelt(p.number("MU")?)),
                ("gamma", spelt(p.number("GAMMA")?)),
            ],
        ),
        section(
            "scheduler: Tree",
            &[
                ("depth", spelt(p.count("MAX_DEPTH")?)),
                ("scales", spelt((!p.scales.is_empty()).then_some(scales))),
            ],
        ),
        section(
            "stop: ",
            &[("max_rounds", spelt(p.count("MAX_GLOBAL_ITER")?))],
        ),
        section(
            "output: ",
            &[
                ("quiet", spelt((verbose == 0).then_some(true))),
                ("graphviz", spelt((verbose >= 2).then_some(true))),
            ],
        ),
    ];
    let origins = NAMES.into_iter().filter_map(|(name, key)| {
        let sets_direction = (name == "LAMBDA_DIR")
            .then(|| p.single.get("H_INIT"))
            .flatten();
        let entry = p
            .single
            .get(name)
            .or(sets_direction)
            .or(p.scales.first().filter(|first| first.name == name))?;
        Some((key, (entry.name, entry.line)))
    });
    Ok(Converted {
        ron: format!("(\n    format_version: 1,\n{})\n", sections.concat()),
        origins: origins.collect(),
        warnings: p.warnings,
    })
}
