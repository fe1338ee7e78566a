//! Config files.

use pampac::Config;
use pampac::config::{CorrectorChoice, Forcing, SchedulerChoice};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::*;

const CLEAN: &str = "// λ from 0 to 1
(
    lambda: (min: 0, max: 1, direction: Increasing),
    step: (
        initial: 0.1,
        min: 1e-3,
        max: 0.5,
    ),
    convergence: (tolerance: 1e-9),
    corrector: Gmres(restart: 30, forcing: Fixed(1e-5)),
    scheduler: Tree(depth: 2, scales: [0.75, 1, 2]),
    simulate: true,
)
";

fn load(bytes: impl AsRef<[u8]>) -> Result<Config, pampac::InputError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.ron");
    std::fs::write(&path, bytes).unwrap();
    Config::load(path)
}

#[test]
fn each_mistake_is_named_with_its_file_line_key_and_cure() {
    let mistakes = [
        (
            "tolerance",
            "tolerence",
            9,
            "convergence.tolerence",
            "did you mean `tolerance`",
        ),
        ("simulate", "colour", 12, "colour", "the choices are"),
        ("Gmres", "Gmers", 10, "corrector", "did you mean `Gmres`"),
        (
            "restart",
            "restarts",
            10,
            "corrector.restarts",
            "did you mean `restart`",
        ),
        ("1e-9", "NaN", 9, "convergence.tolerance", "finite"),
        ("max: 1,", "max: inf,", 3, "lambda.max", "finite"),
        ("max: 1,", "max: 0,", 3, "lambda.min", "less than max"),
        ("max: 1,", "", 3, "lambda", "add it"),
        (
            "max: 1,",
            "max: 1, targets: [2],",
            3,
            "lambda.targets",
            "widen",
        ),
        ("1e-3", "0.2", 6, "step.min", "min ≤ initial ≤ max"),
        (
            "max: 0.5",
            "max: 0.05",
            5,
            "step.initial",
            "min ≤ initial ≤ max",
        ),
        ("0.1,", "-0.1,", 5, "step.initial", "lambda.direction"),
        ("0.1,", "0,1,", 5, "step.initial", "decimals with a point"),
        ("0.1,", "0.1", 5, "step.initial", "comma"),
        ("0.1,", "\"big\",", 5, "step.initial", "like 0.25"),
        ("0.75, 1, 2", "2, 1", 11, "scheduler.scales", "rising"),
        ("0.75, 1, 2", "", 11, "scheduler.scales", "rising"),
        ("0.75, 1, 2", "0, 1", 11, "scheduler.scales", "above 0"),
        ("depth: 2", "depth: 0", 11, "scheduler.depth", "at least 1"),
        ("depth: 2", "depth: -2", 11, "scheduler.depth", "like 30"),
        (
            "depth: 2",
            "depth: 20",
            11,
            "scheduler.depth",
            "lower the depth",
        ),
        ("1e-5", "2", 10, "corrector.forcing", "between 0 and 1"),
        ("simulate: true", "workers: 0", 12, "workers", "at least 1"),
        ("simulate: true", "step: ()", 12, "step", "keep one"),
        (
            "simulate: true",
            "format_version: 2, novelty: 1",
            12,
            "format_version",
            "later",
        ),
    ];
    for (old, new, line, key, cure) in mistakes {
        let error = load(CLEAN.replacen(old, new, 1)).unwrap_err();
        assert_says(&error, &[&format!("mine.ron:{line}: {key}: ")]);
        assert_says(&error.help, &[cure]);
    }
}

#[test]
fn a_config_means_the_same_however_it_is_saved() {
    let utf16 = |order: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("\u{feff}{CLEAN}")
            .encode_utf16()
            .flat_map(order)
            .collect()
    };
    let variants = [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace(' ', "\t").into_bytes(),
        CLEAN.to_uppercase().into_bytes(),
        CLEAN.to_lowercase().into_bytes(),
        CLEAN.replace("1e-", "1D-").into_bytes(),
        [b"// caf\xe9\n", CLEAN.as_bytes()].concat(),
    ];
    for bytes in variants {
        let config = load(bytes).unwrap();
        let CorrectorChoice::Gmres(gmres) = config.corrector else {
            panic!("{config:?}")
        };
        assert_eq!((gmres.restart, gmres.forcing), (30, Forcing::Fixed(1e-5)));
        assert_eq!((config.step.min, config.simulate), (Some(1e-3), true));
    }
}

#[test]
fn empty_brackets_after_a_name_are_optional() {
    for method in [
        "corrector: Gmres, scheduler: Serial()",
        "corrector: Gmres(), scheduler: Serial",
    ] {
        let config = config(&format!("lambda: (min: 0, max: 1), {method}"));
        assert_eq!(config.corrector, CorrectorChoice::Gmres(Default::default()));
        assert_eq!(config.scheduler, SchedulerChoice::Serial);
    }
}

#[test]
fn input_past_the_limits_is_refused() {
    assert_says(
        load("(".repeat(100_000)).unwrap_err(),
        &["nested deeper than the limit of 16"],
    );
    assert_says(load(" ".repeat(2 << 20)).unwrap_err(), &["limit of 1 MiB"]);
    assert_says(
        Config::load("no/such.ron").unwrap_err(),
        &["no/such.ron: cannot read"],
    );
}

#[test]
fn small_problems_get_dense_lu_and_large_sparse_ones_sparse_lu() {
    let config = config("lambda: (min: 0, max: 1), stop: (max_points: 1)");
    for (n, corrector) in [(10, "dense-lu"), (5000, "sparse-lu")] {
        let problem = pampac::from_fn(n, |x, lambda, f| {
            f.iter_mut().zip(x).for_each(|(f, x)| *f = x - lambda)
        });
        let curve = pampac::trace(problem, &vec![0.0; n], 0.0, &config).unwrap();
        assert_eq!(curve.method().corrector, corrector);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_config_is_valid_or_an_error_on_one_of_its_lines(
        at in 0..CLEAN.len(),
        cut in 0..6usize,
        junk in r#"[\]\[(){}",:/*\\a-eλ0-9.\n -]{0,4}"#,
    ) {
        let text: String = (CLEAN.chars().take(at).chain(junk.chars())).chain(CLEAN.chars().skip(at + cut)).collect();
        match text.parse::<Config>() {
            Ok(config) => prop_assert!(config.validate().is_ok()),
            Err(error) => {
                prop_assert!((1..=text.lines().count()).contains(&error.line.unwrap()), "{error}");
            }
        }
    }
}
