//! `pampac init` and `pampac convert`, which write configs.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use pampac::{Config, InputError};

use crate::arguments::{ConvertArguments, InitArguments};
use crate::display;

const TEMPLATE: &str = include_str!("template.ron");

pub fn init(arguments: &InitArguments) -> Result<(), InputError> {
    write(&arguments.file, TEMPLATE, arguments.overwrite)?;
    let name = arguments.file.display();
    display::say(format_args!(
        "wrote {name}; trace its curve with `pampac run {name}`"
    ));
    Ok(())
}

pub fn convert(arguments: &ConvertArguments) -> Result<(), InputError> {
    let config = Config::load(&arguments.file)?;
    let text = config.converted().ok_or_else(|| {
        let message = format!("{} is a RON config already", arguments.file.display());
        InputError::new(message, "name a file of lines `@param NAME value`")
    })?;
    config.warnings().iter().for_each(display::warn);
    match &arguments.out {
        Some(file) => {
            write(file, text, arguments.overwrite)?;
            display::say(format_args!(
                "wrote {}; its `start` is relative to it",
                file.display()
            ));
        }
        None => display::say(text.trim_end()),
    }
    Ok(())
}

fn write(file: &Path, text: &str, overwrite: bool) -> Result<(), InputError> {
    let name = file.display();
    let mut options = File::options();
    options
        .write(true)
        .create(true)
        .truncate(true)
        .create_new(!overwrite);
    let written = options
        .open(file)
        .and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => InputError::new(
            format!("{name} exists already"),
            "name another file, or add --overwrite",
        ),
        _ => InputError::new(
            format!("cannot write {name}: {error}"),
            "name a file that you may write",
        ),
    })
}
