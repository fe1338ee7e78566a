//! Reads an array from NumPy's `.npy` format.

use crate::InputError;

const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) fn is_array_or_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || is_archive(bytes)
}

/// Whether this is a zip archive whose first member is an array.
fn is_archive(bytes: &[u8]) -> bool {
    let name = || {
        let length = u16::from_le_bytes(*bytes.get(26..)?.first_chunk()?);
        bytes.get(30..30 + usize::from(length))
    };
    bytes.starts_with(b"PK\x03\x04") && name().is_some_and(|name| name.ends_with(b".npy"))
}

/// NumPy's name for a type such as `<f2`.
fn type_name(kind: &str) -> String {
    let bits = kind
        .get(2..)
        .and_then(|bytes| bytes.parse::<u16>().ok())
        .map_or(0, |bytes| 8 * u32::from(bytes));
    match kind.get(1..2) {
        Some("f") => format!("float{bits}"),
        Some("c") => format!("complex{bits}"),
        Some("i") => format!("int{bits}"),
        Some("u") => format!("uint{bits}"),
        Some("b") => "bool".into(),
        Some("U" | "S") => "text".into(),
        _ => "objects or records".into(),
    }
}

/// The entries of a vector.
pub(super) fn parse(bytes: &[u8]) -> Result<Vec<f64>, InputError> {
    let array = Array::of(bytes)?;
    if array.extents.iter().filter(|&&extent| extent != 1).count() > 1 {
        let message = format!(
            "this array has the shape ({}), but a start point is one vector",
            array.shape
        );
        let help = "save one row: numpy.save(file, points[-1])";
        return Err(InputError::new(message, help));
    }
    values(&array)
}

/// The rows of a matrix, one after another, and their length.
pub(super) fn parse_rows(bytes: &[u8]) -> Result<(Vec<f64>, usize), InputError> {
    let array = Array::of(bytes)?;
    let [rows, columns] = array.extents[..] else {
        let message = format!(
            "this array has the shape ({}), and is no table",
            array.shape
        );
        let help = "save a row for each time: numpy.column_stack([t, states])";
        return Err(InputError::new(message, help));
    };
    let values = values(&array)?;
    if !array.is_by_columns {
        return Ok((values, columns));
    }
    let entry = |index: usize| values[index % columns * rows + index / columns];
    Ok(((0..values.len()).map(entry).collect(), columns))
}

/// What the header says, and the data after it.
struct Array<'b> {
    kind: &'b str,
    shape: &'b str,
    extents: Vec<usize>,
    is_by_columns: bool,
    data: &'b [u8],
}

impl<'b> Array<'b> {
    fn of(bytes: &'b [u8]) -> Result<Self, InputError> {
        if is_archive(bytes) {
            let help = "save the one array with numpy.save, in place of numpy.savez";
            return Err(InputError::new(
                "this is an .npz archive of arrays, not one .npy array",
                help,
            ));
        }
        let (header, data) = split(bytes).ok_or_else(damaged)?;
        let shape = between(header, "'shape'", '(', ')').ok_or_else(damaged)?;
        let extents = shape
            .split(',')
            .map(str::trim)
            .filter(|extent| !extent.is_empty());
        Ok(Self {
            kind: between(header, "'descr'", '\'', '\'').ok_or_else(damaged)?,
            shape,
            extents: (extents.map(str::parse).collect::<Result<_, _>>()).map_err(|_| damaged())?,
            is_by_columns: (header.split_once("'fortran_order':"))
                .is_some_and(|(_, value)| value.trim_start().starts_with("True")),
            data,
        })
    }
}

fn damaged() -> InputError {
    InputError::new("this .npy file is damaged or cut short", "save it again")
}

/// The entries, in the order in which they are stored.
fn values(array: &Array<'_>) -> Result<Vec<f64>, InputError> {
    let Array { kind, data, .. } = *array;
    let len = (array.extents.iter()).try_fold(1_usize, |len, &extent| len.checked_mul(extent));
    let values = match kind {
        "<f8" => convert(data, f64::from_le_bytes),
        ">f8" => convert(data, f64::from_be_bytes),
        "<f4" => convert(data, |bytes| f32::from_le_bytes(bytes).into()),
        ">f4" => convert(data, |bytes| f32::from_be_bytes(bytes).into()),
        "<i8" => convert(data, |bytes| i64::from_le_bytes(bytes) as f64),
        "<i4" => convert(data, |bytes| i32::from_le_bytes(bytes).into()),
        _ => {
            let message = format!(
                "this is an array of {} ({kind}), which is not read",
                type_name(kind)
            );
            let help = "save real numbers as float64: z.astype(float)";
            return Err(InputError::new(message, help));
        }
    };
    if Some(values.len()) != len {
        return Err(damaged());
    }
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(values),
        Some(index) => {
            let message = format!("entry {index} is {}", values[index]);
            let help = "give a finite number for each unknown";
            Err(InputError::new(message, help))
        }
    }
}

/// The header's text, and the data after it.
fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (len, rest) = match bytes.strip_prefix(MAGIC)? {
        [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return None,
    };
    let (header, data) = rest.split_at_checked(len as usize)?;
    Some((std::str::from_utf8(header).ok()?, data))
}

/// The text between the first pair of delimiters after `key`.
fn between<'a>(header: &'a str, key: &str, open: char, close: char) -> Option<&'a str> {
    let (_, value) = header.split_once(key)?.1.split_once(open)?;
    Some(value.split_once(close)?.0)
}

fn convert<const N: usize>(data: &[u8], entry: fn([u8; N]) -> f64) -> Vec<f64> {
    data.as_chunks().0.iter().copied().map(entry).collect()
}
