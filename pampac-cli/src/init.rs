//! `pampac init`.

use std::fs::File;
use std::io::{ErrorKind, Write};

use pampac::InputError;

use crate::arguments::InitArguments;
use crate::display;

const TEMPLATE: &str = include_str!("template.ron");

pub fn init(arguments: &InitArguments) -> Result<(), InputError> {
    let name = arguments.file.display();
    let mut options = File::options();
    options
        .write(true)
        .create(true)
        .truncate(true)
        .create_new(!arguments.overwrite);
    let written =
        (options.open(&arguments.file)).and_then(|mut file| file.write_all(TEMPLATE.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => InputError::new(
            format!("{name} exists already"),
            "name another file, or add --overwrite",
        ),
        _ => InputError::new(
            format!("cannot write {name}: {error}"),
            "name a file that you may write",
        ),
    })?;
    display::say(format_args!(
        "wrote {name}; trace its curve with `pampac run {name}`"
    ));
    Ok(())
}
