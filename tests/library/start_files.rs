//! Start points as people save them.

use pampac::{InputError, StartPoint};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::*;

fn read(bytes: impl AsRef<[u8]>, unknowns: usize) -> Result<Vec<f64>, InputError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("start.txt");
    std::fs::write(&path, bytes).unwrap();
    StartPoint::read(path)?.into_z(unknowns)
}

fn npy(kind: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}\n");
    [
        b"\x93NUMPY\x01\x00",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
        data,
    ]
    .concat()
}

#[test]
fn every_usual_spelling_gives_the_same_numbers() {
    let texts = [
        "0.0625 -1.5 1e-100",
        "6.25E-002\r\n-0.15D+01\r\n1.0-100\r\n",
        "\u{feff}0.0625,-1.5,1e-100",
        "# from MATLAB\n[.0625; -1.5; 1e-100] % z",
        "Start point, run 7\n\n+0.0625\t−1.5\t1E-100\n\n",
    ];
    for text in texts {
        assert_eq!(read(text, 3).unwrap(), [0.0625, -1.5, 1e-100], "{text}");
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(utf16, 3).unwrap(), [0.0625, -1.5, 1e-100], "{text}");
    }
}

#[test]
fn npy_is_read_in_either_precision_and_byte_order() {
    let z = [0.25f64, -3.0];
    let files = [
        npy("<f8", "2,", z.map(f64::to_le_bytes).as_flattened()),
        npy(">f8", "1, 2", z.map(f64::to_be_bytes).as_flattened()),
        npy(
            "<f4",
            "2, 1",
            z.map(|x| (x as f32).to_le_bytes()).as_flattened(),
        ),
        npy(
            ">f4",
            "2,",
            z.map(|x| (x as f32).to_be_bytes()).as_flattened(),
        ),
    ];
    files
        .iter()
        .for_each(|file| assert_eq!(read(file, 2).unwrap(), z));
}

#[test]
fn each_mistake_is_named() {
    let mistakes: [(Vec<u8>, &str); 11] = [
        (
            "1.0 2.0".into(),
            "start.txt: the start point has 2 numbers, but the problem has 3",
        ),
        ("".into(), "has 0 numbers"),
        (
            "1.0\n2.O\n3.0".into(),
            "start.txt:2: `2.O` is not a finite number",
        ),
        (
            "NaN\n2.0\n3.0".into(),
            "start.txt:1: `NaN` is not a finite number",
        ),
        ("1.0\n2.0\n1e999".into(), "start.txt:3: `1e999`"),
        (
            "l.0\n2.0\n3.0".into(),
            "all before line 2 was taken for a title",
        ),
        (
            "1\n2,5".into(),
            "start.txt:2: `2,5` may be one number with a decimal comma",
        ),
        (npy("<f8", "3,", &[0; 20]), "cut short"),
        (npy("<f8", "2, 3", &[0; 48]), "shape (2, 3)"),
        (npy("<c16", "3,", &[0; 48]), "<c16"),
        (npy("<f8", "3,", &[0xff; 24]), "entry 0 is NaN"),
    ];
    for (bytes, phrase) in mistakes {
        assert_says(read(bytes, 3).unwrap_err(), &[phrase, "help: "]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn numbers_survive_being_written(
        z in prop::collection::vec(prop::num::f64::NORMAL, 1..20),
        separator in "[ \t\n]{1,2}|, |;",
        letter in "[eEdD]",
    ) {
        let words: Vec<String> = z.iter().map(|x| format!("{x:e}").replace('e', &letter)).collect();
        prop_assert_eq!(read(words.join(&separator), z.len()).unwrap(), z);
    }

    #[test]
    fn a_damaged_npy_gives_finite_numbers_or_an_error(at in 0..90usize, byte: u8, keep in 0..100usize) {
        let mut file = npy("<f8", "3,", &[0x3f; 24]);
        let at = at % file.len();
        file[at] = byte;
        file.truncate(keep.max(at));
        prop_assert!(read(file, 3).map_or(true, |z| z.iter().all(|x| x.is_finite())));
    }
}
