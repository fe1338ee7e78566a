//! Turns a file into text, whatever editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::InputError;

/// The bytes of a file that has at most `limit` of them.
pub(crate) fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    let unreadable = |error| {
        let help = "check the path, and that it names a file that you may read";
        InputError::new(format!("cannot read this file: {error}"), help).in_file(path)
    };
    let file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let too_large = file.metadata().map_err(unreadable)?.len() > limit
        || file
            .take(limit + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)? as u64
            > limit;
    if too_large {
        let message = format!("this file is larger than the limit of {} MiB", limit >> 20);
        return Err(InputError::new(message, "check that it is the file you meant").in_file(path));
    }
    Ok(bytes)
}

/// Decodes UTF-8 or UTF-16, and ends every line with `\n`.
///
/// Bytes of a legacy code page become U+FFFD, which is harmless in a comment and an error
/// anywhere else.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, InputError> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    if text.contains('\0') {
        let message = "this is not a text file";
        let help = "save it as UTF-8 text";
        return Err(InputError::new(message, help));
    }
    // DOS ends a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
