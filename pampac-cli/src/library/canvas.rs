//! The `pampac_canvas` of `include/pampac.h`, on which a library draws a solution.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::slice;

use pampac::Drawing;

/// A library sees only the first field.
#[repr(C)]
pub struct Canvas {
    draw: unsafe extern "C" fn(&mut Canvas, c_int, c_int, *const f64, *const f64, *const f64),
    pub drawing: Option<Drawing>,
}

/// A profile has 0 rows.
///
/// # Safety
/// Each array is null, or has the length that the header asks for.
unsafe extern "C" fn draw(
    canvas: &mut Canvas,
    columns: c_int,
    rows: c_int,
    values: *const f64,
    x: *const f64,
    y: *const f64,
) {
    let [columns, rows] = [columns, rows].map(|count| usize::try_from(count).unwrap_or(0));
    // SAFETY: passed on to the caller.
    let array = |first: *const f64, len| {
        (!first.is_null()).then(|| unsafe { slice::from_raw_parts(first, len) })
    };
    let values = array(values, columns * rows.max(1)).unwrap_or_default();
    let mut drawing = match rows {
        0 => Drawing::profile(values),
        _ => Drawing::field(columns, values),
    };
    if let Some(x) = array(x, columns) {
        drawing = drawing.with_x(x);
    }
    if let Some(y) = array(y, rows) {
        drawing = drawing.with_y(y);
    }
    canvas.drawing = Some(drawing);
}

impl Canvas {
    pub fn new() -> Self {
        Self {
            draw,
            drawing: None,
        }
    }
}
