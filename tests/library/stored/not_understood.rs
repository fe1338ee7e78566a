//! Stored files whose checksums are good, and whose content is not what format version 1 has.

use ciborium::Value;
use xxhash_rust::xxh3::xxh3_64;

use super::*;

type Edit = fn(&mut Value);
type Rewrite = fn(&[u8]) -> Vec<u8>;

/// The value in an envelope, as `docs/run-folder.md` describes that.
fn opened(envelope: &[u8]) -> Value {
    let value = &envelope[12..envelope.len() - 8];
    ciborium::from_reader_with_buffer(value, &mut vec![0; value.len()]).unwrap()
}

fn enveloped(version: u8, value: &Value, more: &[u8]) -> Vec<u8> {
    let mut bytes = [b"PAMPAC\r\n", &[version, 0, 0, 0][..]].concat();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes.extend(more);
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    bytes
}

/// The first map, at any depth, that has this key, and the index of the key.
fn find<'v>(value: &'v mut Value, key: &str) -> Option<(&'v mut Vec<(Value, Value)>, usize)> {
    match value {
        Value::Map(fields) => match fields
            .iter()
            .position(|field| field.0.as_text() == Some(key))
        {
            Some(index) => Some((fields, index)),
            None => fields.iter_mut().find_map(|field| find(&mut field.1, key)),
        },
        Value::Array(entries) => entries.iter_mut().find_map(|entry| find(entry, key)),
        _ => None,
    }
}

fn rename(value: &mut Value, key: &str) {
    let (fields, index) = find(value, key).unwrap();
    fields[index].0 = "renamed".into();
}

fn remove(value: &mut Value, key: &str) {
    let (fields, index) = find(value, key).unwrap();
    fields.remove(index);
}

fn add_beside(value: &mut Value, key: &str) {
    find(value, key).unwrap().0.push(("added".into(), 1.into()));
}

fn edit_file(path: &Path, edit: impl FnOnce(&[u8]) -> Vec<u8>) {
    fs::write(path, edit(&fs::read(path).unwrap())).unwrap();
}

/// The envelopes in `studies`.
fn records(mut log: &[u8]) -> Vec<Vec<u8>> {
    let records = std::iter::from_fn(|| {
        let (length, rest) = log.split_first_chunk()?;
        let record;
        (record, log) = rest.split_at(u64::from_le_bytes(*length) as usize);
        Some(record.to_vec())
    });
    records.collect()
}

fn edit_fourth_record(folder: &Path, edit: impl FnOnce(&[u8]) -> Vec<u8>) {
    edit_file(&folder.join("studies"), |log| {
        let mut records = records(log);
        records[3] = edit(&records[3]);
        let framed =
            |record: Vec<u8>| [(record.len() as u64).to_le_bytes().to_vec(), record].concat();
        records.into_iter().flat_map(framed).collect()
    });
}

#[test]
fn a_checkpoint_with_a_field_renamed_missing_or_added_is_refused() {
    let edits: [Edit; 8] = [
        |value| rename(value, "progress"),
        |value| remove(value, "progress"),
        |value| remove(value, "early_tangent"),
        |value| remove(value, "rounds"),
        |value| remove(value, "tolerance"),
        |value| add_beside(value, "progress"),
        |value| add_beside(value, "ceiling"),
        |value| rename(value, "Pipeline"),
    ];
    for edit in edits {
        let (config, folder) = copy("v1/pipeline");
        edit_file(&folder.path().join("checkpoint"), |bytes| {
            let mut value = opened(bytes);
            edit(&mut value);
            enveloped(1, &value, &[])
        });
        let phrase = "checkpoint: this file is whole, but its content is not understood";
        assert_refused(folder.path(), phrase, || {
            pampac::trace(cusp(), &[-2.0], -6.0, &config)
        });
    }
    for (version, more) in [(0, &[][..]), (1, &[0])] {
        let (config, folder) = copy("v1/pipeline");
        edit_file(&folder.path().join("checkpoint"), |bytes| {
            enveloped(version, &opened(bytes), more)
        });
        assert_refused(folder.path(), "not understood", || resume_cusp(&config));
    }
}

/// An envelope as a later release might write it, and what a user is told of that.
const LATER: [(Rewrite, &str); 2] = [
    (
        |bytes| {
            let mut value = opened(bytes);
            rename(&mut value, "work");
            enveloped(1, &value, &[])
        },
        "not understood",
    ),
    (
        |bytes| enveloped(99, &opened(bytes), &[]),
        "format version 99",
    ),
];

#[test]
fn a_study_or_a_journal_entry_that_is_not_understood_is_refused() {
    for (edit, phrase) in LATER {
        let (config, folder) = copy("v1/stability");
        edit_fourth_record(folder.path(), edit);
        assert_says(
            Curve::load(folder.path()).unwrap_err(),
            &["studies: ", phrase],
        );
        assert_refused(folder.path(), phrase, || {
            resume_oscillator(&config).trace(&[0.0; 2], 0.0)
        });

        for name in ["v1/journal-of-start", "v1/journal-of-round"] {
            let (config, folder) = copy(name);
            let entry = fs::read_dir(folder.path().join("journal")).unwrap().next();
            edit_file(&entry.unwrap().unwrap().path(), edit);
            assert_refused(folder.path(), phrase, || {
                pampac::trace(cusp(), &[-2.5], -6.0, &config)
            });
        }

        let (config, folder) = copy("v1/diagram");
        edit_fourth_record(&folder.path().join("branch-0-0a"), edit);
        assert_refused(folder.path(), phrase, || {
            resume_oscillator(&config).diagram(&[0.0; 2], 0.0)
        });
    }
}

#[test]
fn a_summary_or_an_index_of_a_later_version_is_not_written_over() {
    let later = |bytes: &[u8]| {
        let text = String::from_utf8_lossy(bytes);
        text.replace("\"format_version\": 1", "\"format_version\": 99")
            .into_bytes()
    };
    let (config, folder) = copy("v1/serial");
    edit_file(&folder.path().join("summary.json"), later);
    assert_refused(folder.path(), "format version 99", || resume_cusp(&config));

    let (config, folder) = copy("v1/diagram");
    edit_file(&folder.path().join("diagram.json"), later);
    assert_refused(folder.path(), "format version 99", || {
        resume_oscillator(&config).diagram(&[0.0; 2], 0.0)
    });
}

#[test]
fn a_damaged_study_costs_only_itself() {
    for at in [0, 40] {
        let (config, folder) = copy("v1/stability");
        edit_file(&folder.path().join("studies"), |log| {
            let before: usize = records(log)[..3]
                .iter()
                .map(|record| 8 + record.len())
                .sum();
            let mut log = log.to_vec();
            log[before + at] ^= 0x10;
            log
        });
        let loaded = Curve::load(folder.path()).unwrap();
        assert_eq!(
            (0..35).filter_map(|point| loaded.spectrum(point)).count(),
            9
        );
        assert_says(loaded, &["`studies` is damaged"]);
        let curve = resume_oscillator(&config).trace(&[0.0; 2], 0.0).unwrap();
        assert!((0..35).all(|point| curve.spectrum(point).is_some()));
    }
}

/// A resumed run that may take no round writes the state that it has read, with what version 2 adds.
#[test]
fn what_is_written_is_what_the_release_wrote() {
    for name in ["natural", "serial", "curvature", "tree", "pipeline"] {
        let (mut config, folder) = copy(&format!("v1/{name}"));
        let checkpoint = || {
            let mut value = opened(&fs::read(folder.path().join("checkpoint")).unwrap());
            for key in [
                "start_work",
                "critical_evaluations",
                "critical_seconds",
                "checkpoints",
                "checkpoint_seconds",
                "seconds",
            ] {
                remove(&mut value, key);
            }
            value
        };
        let mut before = checkpoint();
        let (fields, index) = find(&mut before, "metric").unwrap();
        fields.splice(
            index + 1..index + 1,
            ["scaling", "anchor"].map(|key| (key.into(), Value::Null)),
        );
        config.stop.max_rounds = 1;
        assert_eq!(any_end(resume_cusp(&config)).outcome(), Outcome::RoundLimit);
        let mut after = checkpoint();
        remove(&mut after, "total_rounds");
        remove(&mut after, "metric_digest");
        assert_eq!(after, before);
    }
}
