//! Parses the text of a config, forgives what is unambiguous, and places errors in it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use ron::error::{Error as Code, Position, SpannedError};
use ron::extensions::Extensions;
use serde::de::DeserializeOwned;

use super::original::{self, Converted};
use super::outline::{Token, tokens};
use crate::InputError;
use crate::input::{decode, parse_number, read_limited};
use crate::main_rank::read_on_main_rank;

/// The largest config.
const MAX_BYTES: u64 = 1 << 20;
/// The deepest nesting of brackets.
const MAX_DEPTH: usize = 16;
/// The most spellings that are mended in one text, each at the cost of parsing it again.
const MAX_REPAIRS: usize = 100;

/// RON without `Some(…)`, and with `Gmres(restart: 30)` for `Gmres((restart: 30))`.
pub(super) fn dialect() -> ron::Options {
    let extensions = Extensions::IMPLICIT_SOME | Extensions::UNWRAP_VARIANT_NEWTYPES;
    ron::Options::default().with_default_extension(extensions)
}

/// The text of a config, and the file that it came from.
#[derive(Debug)]
pub(super) struct Source {
    text: String,
    file: Option<PathBuf>,
    /// What the text was converted from, if the file is a `parameters.txt`.
    original: Option<Converted>,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let text = read_on_main_rank(|| {
            decode(&read_limited(path, MAX_BYTES)?).map_err(|error| error.in_file(path))
        })?;
        Self::new(text, Some(path.to_owned()))
    }

    pub fn new(text: String, file: Option<PathBuf>) -> Result<Self, InputError> {
        if original::recognises(&text) {
            let converted = original::convert(&text).map_err(|error| InputError {
                file: file.clone(),
                ..error
            })?;
            return Ok(Self {
                text: converted.ron.clone(),
                file,
                original: Some(converted),
            });
        }
        let tokens = tokens(&text, MAX_DEPTH);
        if let Some(last) = tokens.last().filter(|last| last.depth > MAX_DEPTH) {
            let message = format!("brackets are nested deeper than the limit of {MAX_DEPTH}");
            let error = InputError::new(message, "check that each bracket is closed");
            return Err(InputError {
                file,
                ..error.on_line(line_of(&text, last))
            });
        }
        Ok(Self {
            text: with_plain_spelling(&text, &tokens),
            file,
            original: None,
        })
    }

    pub fn converted(&self) -> Option<&str> {
        Some(&self.original.as_ref()?.ron)
    }

    pub fn warnings(&self) -> Vec<String> {
        let file = self
            .file
            .as_ref()
            .map_or(String::new(), |file| format!("{}: ", file.display()));
        let warnings = self.original.iter().flat_map(|original| &original.warnings);
        warnings.map(|warning| format!("{file}{warning}")).collect()
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        let mut text = self.text.clone();
        for repairs in 0.. {
            let error = match dialect().from_str(&text) {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let tokens = tokens(&text, MAX_DEPTH);
            let end = offset(&text, error.span.end);
            let (before, after) = tokens.split_at(tokens.partition_point(|t| t.span.start < end));
            match repair(&error.code, &text, before, after).filter(|_| repairs < MAX_REPAIRS) {
                Some((span, spelling)) => text.replace_range(span, spelling),
                None => {
                    let error = explain(&error, &text, before, after);
                    return Err(InputError {
                        file: self.file.clone(),
                        ..error
                    });
                }
            }
        }
        unreachable!("the loop ends with the repairs")
    }

    /// Gives an error this file, and the line of its key or of the nearest key that holds it.
    pub fn place(&self, error: InputError) -> InputError {
        if let Some(original) = &self.original {
            let origin = error
                .key
                .as_deref()
                .and_then(|key| original.origins.get(key));
            let key = origin
                .map(|(name, _)| (*name).to_owned())
                .or(error.key.clone());
            return InputError {
                file: self.file.clone(),
                line: origin.map(|&(_, line)| line),
                key,
                ..error
            };
        }
        let tokens = tokens(&self.text, MAX_DEPTH);
        let keys = std::iter::successors(error.key.as_deref(), |key| Some(key.rsplit_once('.')?.0));
        let token = keys
            .filter_map(|key| tokens.iter().find(|token| token.key == key))
            .next();
        let line = token.map(|token| line_of(&self.text, token));
        InputError {
            file: self.file.clone(),
            line,
            ..error
        }
    }
}

fn line_of(text: &str, token: &Token) -> usize {
    1 + text[..token.span.start].matches('\n').count()
}

fn offset(text: &str, Position { line, col }: Position) -> usize {
    let start: usize = text
        .split_inclusive('\n')
        .take(line - 1)
        .map(str::len)
        .sum();
    let column = text[start..].char_indices().nth(col - 1);
    column.map_or(text.len(), |(within, _)| start + within)
}

/// The text with Fortran's exponents, and `True` and `FALSE`, as RON spells them.
fn with_plain_spelling(text: &str, tokens: &[Token]) -> String {
    let mut plain = text.to_owned();
    for token in tokens {
        let word = &text[token.span.clone()];
        let spelling = if word.contains(['d', 'D']) && parse_number(word).is_some() {
            word.replace(['d', 'D'], "e")
        } else if word.eq_ignore_ascii_case("true") || word.eq_ignore_ascii_case("false") {
            word.to_ascii_lowercase()
        } else {
            continue;
        };
        plain.replace_range(token.span.clone(), &spelling);
    }
    plain
}

/// The edit that mends a name in the wrong case, `Gmres` for `Gmres()`, or `Serial()` for `Serial`.
fn repair(
    code: &Code,
    text: &str,
    before: &[Token],
    after: &[Token],
) -> Option<(Range<usize>, &'static str)> {
    let word = |token: &Token| &text[token.span.clone()];
    let last = before.last()?;
    let follows_name = word(last).starts_with(char::is_alphabetic);
    match (code, after) {
        (
            Code::NoSuchStructField {
                expected, found, ..
            }
            | Code::NoSuchEnumVariant {
                expected, found, ..
            },
            _,
        ) => {
            let name = expected
                .iter()
                .find(|name| name.eq_ignore_ascii_case(found))?;
            (word(last) == found).then(|| (last.span.clone(), *name))
        }
        (Code::ExpectedStructLike, [next, ..]) if follows_name && word(next) != "(" => {
            Some((last.span.end..last.span.end, "()"))
        }
        (Code::ExpectedComma, [open, close, ..]) if follows_name => {
            let empty = word(open) == "(" && word(close) == ")";
            empty.then_some((open.span.start..close.span.end, ""))
        }
        _ => None,
    }
}

fn explain(error: &SpannedError, text: &str, before: &[Token], after: &[Token]) -> InputError {
    let mut culprit = match (&error.code, after.first()) {
        (Code::MissingStructField { .. }, Some(closing)) if &text[closing.span.clone()] == ")" => {
            Some(closing)
        }
        _ => before.last().or(after.first()),
    };
    let (message, help) = match &error.code {
        Code::NoSuchStructField {
            expected, found, ..
        } => (
            format!("unknown key `{found}`"),
            suggestion(found, expected),
        ),
        Code::NoSuchEnumVariant {
            expected, found, ..
        } => (
            format!("unknown name `{found}`"),
            suggestion(found, expected),
        ),
        Code::MissingStructField { field, .. } => (
            format!("the key `{field}` is missing"),
            "add it; `pampac init` writes a config to start from".into(),
        ),
        Code::DuplicateStructField { field, .. } => (
            format!("the key `{field}` is given twice"),
            "keep one of the two".into(),
        ),
        Code::ExpectedComma => (
            "expected a comma or a closing bracket after this value".into(),
            "put a comma between entries, and write numbers like 0.25 or 1e-3".into(),
        ),
        Code::SuggestRawIdentifier(word) if word.starts_with(|c: char| c.is_ascii_digit()) => {
            culprit = before
                .iter()
                .rev()
                .skip_while(|token| &text[token.span.clone()] != ",")
                .nth(1);
            (
                "expected a key after the comma".into(),
                "write decimals with a point".into(),
            )
        }
        Code::ExpectedFloat => (
            "expected a number".into(),
            "write it like 0.25 or 1e-3".into(),
        ),
        Code::ExpectedInteger | Code::IntegerOutOfBounds | Code::InvalidIntegerDigit { .. } => (
            "expected a whole number that is not negative".into(),
            "write it like 30".into(),
        ),
        other => (
            other.to_string(),
            "a config looks like `(lambda: (min: 0, max: 1), corrector: DenseLu)`, with // before \
             comments; `pampac init` writes one to start from"
                .into(),
        ),
    };
    let mut explained = InputError::new(message, help);
    explained.line = Some(culprit.map_or(1, |token| line_of(text, token)));
    explained.key = culprit
        .map(|token| token.key.clone())
        .filter(|key| !key.is_empty());
    explained
}

fn suggestion(found: &str, expected: &[&str]) -> String {
    let likeness = |name: &str| strsim::jaro(&name.to_lowercase(), &found.to_lowercase());
    let best = expected
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let choices = expected.join(", ");
    match best {
        Some(best) if likeness(best) > 0.7 => {
            format!("did you mean `{best}`? The choices are {choices}")
        }
        _ => format!("the choices are {choices}"),
    }
}
