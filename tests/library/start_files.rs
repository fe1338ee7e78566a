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

/// The start point in a file of this name, for a caller who expects one of these counts, if any.
fn open(name: &str, bytes: impl AsRef<[u8]>, counts: &[usize]) -> Result<StartPoint, InputError> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    StartPoint::read_expecting(folder.path().join(name), counts)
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

#[test]
fn what_spreadsheets_and_pandas_save_is_read_without_knowing_its_length() {
    let texts = [
        // Spreadsheets, in several countries.
        "1,25;-0,5;1.234,5",
        "\u{feff}sep=;\r\nx;y;lambda\r\n1,25;-0,5;1234,5\r\n;;\r\n",
        "1,25\t-0,5\t1,2345E+03",
        "1,25;-0,5;1 234,5",
        "1,25;-0,5;1\u{202f}234,5;",
        "1.25;-0.5;1'234.5",
        "1.25,-0.5,\"1,234.5\"",
        "\"1,25\",\"-0,5\",\"1234,5\"",
        "Start point\n1,25\n-0,5\n1.234,5\n",
        "1.25\n-0.5\n\"1,234.50\"",
        "Start point,,\n,,\n,z,\n,1.25,\n,-0.5,\n,1234.5,\n",
        // pandas and R.
        ",0\n0,1.25\n1,-0.5\n2,1234.5\n",
        ",z\n0,1.25\n1,-0.5\n2,1234.5\n",
        "0,1.25\n1,-0.5\n2,1234.5\n",
        "i,start value\n0,1.25\n1,-0.5\n2,1234.5\n",
        ",0\nx,1.25\ny,-0.5\nlambda,1234.5\n",
        "name,value\nx,1.25\ny,-0.5\nlambda,1234.5\n",
        ",0,1,2\n0,1.25,-0.5,1234.5\n",
        ",x,y,lambda\n17,1.25,-0.5,1234.5\n",
        ",Unnamed: 0,x,y,lambda\n0,0,1.25,-0.5,1234.5\n",
        "0,1,2\n1.25,-0.5,1234.5\n",
        "0,1,lambda\n1.25,-0.5,1234.5\n",
        ";0\n0;1,25\n1;-0,5\n2;1234,5\n",
        "\t0\n0\t1.25\n1\t-0.5\n2\t1234.5\n",
        "\tx\ty\tlambda\n0\t1.25\t-0.5\t1234.5\n",
        "\"\",\"x\"\n\"1\",1.25\n\"2\",-0.5\n\"3\",1234.5\n",
        // Programs.
        "1 1.25\n2 -0.5\n3 1234.5",
        "1.25,\n-0.5,\n1234.5",
        "1.25, -0.5, 1234.5,",
        "1.25 -0.5\n1234.5",
        "\"[1.25 -0.5 1234.5]\"",
        "z = [1.25, -0.5, 1234.5];",
        "z =\n  1.25\n  -0.5\n  1234.5",
        "array([1.25, -0.5,\n       1234.5])",
        "N = 3\n1.25 -0.5 1234.5",
        "Run 7\nBratu, n = 2\n1.25% x\n-0.5# y\n1234.5",
    ];
    for text in texts {
        let start =
            open("start.csv", text, &[]).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(start.values(), [1.25, -0.5, 1234.5], "{text:?}");
    }
    for (text, z) in [
        ("1,2,3", &[1.0, 2.0, 3.0][..]),
        ("2,0.5", &[2.0, 0.5]),
        ("1,234.5", &[1.0, 234.5]),
        ("0 0\n1 0", &[0.0, 0.0, 1.0, 0.0]),
    ] {
        assert_eq!(
            open("start.csv", text, &[]).unwrap().values(),
            z,
            "{text:?}"
        );
    }
}

#[test]
fn what_can_be_read_in_two_ways_is_refused_with_its_cause() {
    let cases = [
        ("1.0,,0.5", ":1: a cell is empty"),
        ("1.0\t2.0\t\t0.5", ":1: a cell is empty"),
        (",1.0,0.5", ":1: a cell is empty"),
        ("x,y,lambda\n1.0,2.0,", ":2: a cell is empty"),
        (",0\n0,1.0\n1,\n2,0.5", ":3: a cell is empty"),
        ("1.0\n\"\"\n0.5", ":2: a cell is empty"),
        ("x = 1.5\n2.0\n0.5", ":1: `x = 1.5` may hold a number"),
        ("x,1.5\n2.0\n0.5", ":1: `x,1.5` may hold a number"),
        (
            "x = 1.5\ny = 2.0\nlambda = 0.5",
            ":1: `x` is not a finite number",
        ),
        ("NA\n2.0\n0.5", ":1: `NA` is not a finite number"),
        ("1.0\n#N/A\n0.5", ":2: `#N/A` is not a finite number"),
        ("1.0,2.0,#DIV/0!,0.5", "`#DIV/0!` is not"),
        ("1.#INF00\n2.0", "`1.#INF00` is not"),
        ("1.0;50%;0.5", "`50%` is not"),
        (
            "1,250;2,500",
            "`1,250` may have a decimal mark, or a separator of thousands",
        ),
        ("1.250;0,5", "`1.250` may have a decimal mark"),
        ("1.5;0,5", "`0,5` has another decimal mark"),
        ("1 234.5;0.5", "`1 234.5` may be one number with a space"),
        (
            "1,234.5\n2.0",
            "`1,234.5` may be one number with a separator of thousands",
        ),
        ("1,5 2.5", "`1,5` may be one number with a decimal comma"),
        ("1,5, 2,5", "`2,5` may be one number with a decimal comma"),
        ("x,u\n0.0,1.0\n0.5,2.0", "a table of 2 rows and 2 columns"),
        (
            ",0,1\n0,1.0,2.0\n1,3.0,4.0",
            "a table of 2 rows and 2 columns",
        ),
        ("0\n1.5\n2.5", "or the name that pandas gives a column"),
    ];
    for (text, phrase) in cases {
        let error = open("start.csv", text, &[]).expect_err(text);
        assert_says(error, &["start.csv", phrase, "help: "]);
    }
}

#[test]
fn a_known_length_settles_what_is_a_title_a_header_or_an_index() {
    for (text, z) in [
        ("lambda = 0.5\n2.0\n0.5", &[2.0, 0.5][..]),
        ("0\n1.5\n2.5", &[1.5, 2.5]),
        ("0\n1.5\n2.5", &[0.0, 1.5, 2.5]),
        ("0 1.5\n1 2.5", &[1.5, 2.5]),
        ("0 1.5\n1 2.5", &[0.0, 1.5, 1.0, 2.5]),
        ("re,im\n0.0,1.0\n0.5,2.0", &[0.0, 1.0, 0.5, 2.0]),
    ] {
        let start = open("start.csv", text, &[z.len()]).unwrap();
        assert_eq!((start.values(), start.warning()), (z, None), "{text:?}");
    }
    // Where pandas is not the likely writer, the zero counts.
    let start = open("start.txt", "0\n1.5\n2.5", &[]).unwrap();
    assert_eq!(start.values(), [0.0, 1.5, 2.5]);
    assert_says(start.warning().unwrap(), &["start.txt", "pandas"]);
}

#[test]
fn other_formats_are_named() {
    let zip = |member: &str| {
        [
            &b"PK\x03\x04"[..],
            &[0; 22],
            &[member.len() as u8, 0, 0, 0],
            member.as_bytes(),
        ]
        .concat()
    };
    for (bytes, phrase) in [
        (zip("arr_0.npy"), "an .npz archive"),
        (zip("xl/workbook.xml"), ".xlsx"),
        (npy("<f2", "3,", &[0; 6]), "float16"),
        (b"MATLAB 5.0 MAT-file".to_vec(), "a MATLAB .mat file"),
    ] {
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
    fn any_text_gives_finite_numbers_or_an_error(text in "[-01λx=.,;\"\\[\\] \t\n#%()\u{a0}]{0,24}") {
        let start = open("start.csv", text, &[3]);
        prop_assert!(start.map_or(true, |start| start.values().iter().all(|x| x.is_finite())));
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
