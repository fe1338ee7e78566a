//! The original library's `parameters.txt`.

use pampac::Config;
use pampac::config::{Direction, SchedulerChoice};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::*;

const RANGE: &str = "@param LAMBDA_MIN 0\n@param LAMBDA_MAX 1\n";

fn read(lines: &str) -> Result<Config, pampac::InputError> {
    format!("{RANGE}{lines}").parse()
}

#[test]
fn the_direction_is_that_of_lambda_dir_or_else_of_h_init() {
    for (lines, direction) in [
        ("@param H_INIT -0.1", Direction::Decreasing),
        (
            "@param H_INIT 0.1\n@param LAMBDA_DIR -1",
            Direction::Decreasing,
        ),
        (
            "@param LAMBDA_DIR +1\n@param H_INIT -0.1",
            Direction::Increasing,
        ),
    ] {
        let config = read(lines).unwrap();
        assert_eq!(
            (config.lambda.direction, config.step.initial),
            (Some(direction), Some(0.1))
        );
    }
}

#[test]
fn scales_have_three_spellings_and_what_is_left_out_is_named() {
    let lines = "@param SCALE_FACTOR 2\n@param STEP_SIZE_PROCESS_1 0\n@param SCALE_PROCESS_2 0.5\n\
                 @param SCALE_FACTOR 4\n@param MAX_CHILDREN 2\n@param TOL_RESIDAUL 1\n# @param MU x";
    let config = read(lines).unwrap();
    let SchedulerChoice::Tree(tree) = &config.scheduler else {
        panic!("{config:?}")
    };
    assert_eq!(tree.scales, [0.5, 2.0]);
    assert_says(
        config.warnings().join("\n"),
        &[
            "line 4: a scale of 0",
            "line 7: only the first 2",
            "did you mean TOL_RESIDUAL",
        ],
    );
}

#[test]
fn a_mistake_is_named_by_its_own_name_and_line() {
    for (lines, words) in [
        (
            "@param MU 0,5",
            "line 3: MU: `0,5` may be one number with a decimal comma",
        ),
        ("@param H_MAX", "line 3: H_MAX: the value is missing"),
        (
            "\n@param MAX_ITER 2.5",
            "line 4: MAX_ITER: 2.5 is not a count",
        ),
        (
            "@param H_MAX NaN",
            "line 3: H_MAX: `NaN` is not a finite number",
        ),
        (
            "@param H_MAX 1\n@param H_MIN 2",
            "line 4: H_MIN: 2.0 is more than",
        ),
        (
            "@param MAX_DEPTH 4000000000",
            "line 3: MAX_DEPTH: 4000000000 is over the limit",
        ),
        ("@param SCALE_FACTOR 0", "line 3: SCALE_FACTOR"),
    ] {
        assert_says(read(lines).unwrap_err(), &[words, "help: "]);
    }
    assert_says(
        "@param LAMBDA_MIN 0".parse::<Config>().unwrap_err(),
        &["LAMBDA_MAX: this parameter is missing"],
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn values_come_through_to_the_bit_however_the_file_is_saved(
        tolerance in 1e-300..1e300f64,
        iterations in 1..10_000u32,
        (space, ending) in ("[ \t]{1,3}", "\n|\r\n|\r"),
        (lower, fortran, encoding) in (any::<bool>(), any::<bool>(), 0..3),
    ) {
        let number = format!("{tolerance:e}").replace('e', if fortran { "D" } else { "e" });
        let text = format!("A title\n{RANGE}@param TOL_RESIDUAL {number} (a remark)\n @param MAX_ITER {iterations}\n");
        let text = if lower { text.to_lowercase() } else { text }.replace(' ', &space).replace('\n', &ending);
        let marked = format!("\u{feff}{text}");
        let bytes = match encoding {
            0 => text.into_bytes(),
            1 => marked.into_bytes(),
            _ => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        };
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let config = Config::load(&file).unwrap();
        prop_assert_eq!((config.convergence.tolerance, config.convergence.max_iterations), (Some(tolerance), iterations));
        prop_assert_eq!(config.converted().unwrap().parse::<Config>().unwrap().convergence, config.convergence);
    }

    #[test]
    fn any_line_gives_a_valid_config_or_an_error_with_a_cure(
        name in "H_INIT|N_DIM|MAX_CHILDREN|SCALE_FACTOR|SCALE_PROCESS_[0-9]{0,12}|INPUT_FILENAME|VERBOSE|\\PC{0,6}",
        value in "-?[0-9]{1,12}|[-+.,0-9eD]{0,8}|\"?\\PC{0,8}",
    ) {
        match read(&format!("@param {name} {value}")) {
            Ok(config) => prop_assert!(config.converted().unwrap().parse::<Config>().is_ok()),
            Err(error) => prop_assert!(error.line == Some(3) && !error.help.is_empty(), "{}", error),
        }
    }
}
