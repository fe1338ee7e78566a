//! A chart as SVG, with values on hover. The paper's benchmark draws its figures with this too.

use std::fmt::Write;
use std::ops::Range;

use pampac_core::short;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// Plotters rounds to whole units, so a chart has twice as many as it has pixels.
const UNITS_PER_PIXEL: u32 = 2;
const FONT: (&str, i32) = ("sans-serif", 30);
/// A longer name is cut short on a chart.
const MAX_NAME: usize = 48;

/// Okabe and Ito's colours, which the colour-blind can tell apart, and a grey.
pub const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(40, 40, 40),
    RGBColor(170, 170, 170),
];

/// How the points of a series are drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// A line through them.
    Line,
    /// A heavy one.
    Bold,
    /// A thinner line, with dashes and gaps of this length.
    Dashes(u32),
    /// A dot of this radius at each.
    Dots(i32),
    /// A box for each two, which are opposite corners.
    Boxes,
    /// The caption of each, as text above it.
    Labels,
}

/// Points that are drawn alike.
#[derive(Clone, Debug)]
pub struct Series {
    /// Its name in the legend, if it has one there.
    pub name: Option<String>,
    pub colour: RGBColor,
    pub style: Style,
    pub points: Vec<(f64, f64)>,
    /// What a dot says on hover, or a label in print.
    pub captions: Vec<String>,
}

impl Series {
    pub fn new(style: Style, colour: RGBColor, points: Vec<(f64, f64)>) -> Self {
        Self {
            name: None,
            colour,
            style,
            points,
            captions: Vec::new(),
        }
    }

    pub fn named(self, name: &str) -> Self {
        Self {
            name: Some(name.into()),
            ..self
        }
    }

    pub fn with_captions(self, captions: Vec<String>) -> Self {
        Self { captions, ..self }
    }
}

/// What the numbers along an axis are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    Linear,
    /// Only whole numbers are marked.
    Count,
    /// The points hold log₁₀ of the values.
    Logarithmic,
}

/// Series on common axes.
#[derive(Clone, Debug)]
pub struct Chart {
    pub x: (String, Scale),
    pub y: (String, Scale),
    /// The width and the height, in pixels.
    pub size: (u32, u32),
    pub series: Vec<Series>,
    /// The axis of x has no numbers beyond this.
    pub last_tick: f64,
}

impl Chart {
    pub fn new(x: (&str, Scale), y: (&str, Scale), size: (u32, u32)) -> Self {
        Self {
            x: (x.0.into(), x.1),
            y: (y.0.into(), y.1),
            size,
            series: Vec::new(),
            last_tick: f64::INFINITY,
        }
    }

    /// The element `<svg>`, which is also a whole file.
    pub fn svg(&self) -> String {
        let (mut svg, (width, height)) = (String::new(), self.size);
        let dots = self.draw(&mut svg).unwrap_or_default();
        let units = |pixels| pixels * UNITS_PER_PIXEL;
        let size = |width, height| format!("width=\"{width}\" height=\"{height}\"");
        svg.replacen(&size(units(width), units(height)), &size(width, height), 1)
            .replacen("</svg>", &format!("{dots}</svg>"), 1)
    }

    /// Draws all but the dots and dashes, and returns those: plotters has no titles for the ones, and
    /// makes an element of each of the others.
    fn draw(&self, svg: &mut String) -> Result<String, Box<dyn std::error::Error>> {
        let size = (self.size.0 * UNITS_PER_PIXEL, self.size.1 * UNITS_PER_PIXEL);
        let area = SVGBackend::with_string(svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        let points = || {
            self.series
                .iter()
                .flat_map(|series| series.points.iter().filter(|point| is_drawable(point)))
        };
        let (xs, ys) = (
            extent(points().map(|point| point.0), self.x.1),
            extent(points().map(|point| point.1), self.y.1),
        );
        let has_legend = self.series.iter().any(|series| series.name.is_some());
        let mut chart = ChartBuilder::on(&area)
            .margin(24)
            .margin_right(50)
            .margin_top(if has_legend { 70 } else { 24 })
            .x_label_area_size(90)
            .y_label_area_size(170)
            .build_cartesian_2d(xs.clone(), ys.clone())?;
        chart
            .configure_mesh()
            .x_labels(if size.0 > 1200 { 9 } else { 6 })
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(232, 232, 232).stroke_width(2))
            .label_style(FONT)
            .x_label_formatter(&|&x| {
                if x <= self.last_tick {
                    tick(x, &xs, self.x.1)
                } else {
                    String::new()
                }
            })
            .y_label_formatter(&|&y| tick(y, &ys, self.y.1))
            .x_desc(abridged(&self.x.0))
            .y_desc(abridged(&self.y.0))
            .draw()?;

        let (mut dots, mut legend) = (String::new(), 200);
        for Series {
            name,
            colour,
            style,
            points,
            captions,
        } in &self.series
        {
            let noted = points.iter().zip(
                captions
                    .iter()
                    .map(String::as_str)
                    .chain(std::iter::repeat("")),
            );
            let noted = noted.filter(|(point, _)| is_drawable(point));
            match *style {
                Style::Line | Style::Bold => {
                    for part in points
                        .split(|point| !is_drawable(point))
                        .filter(|part| part.len() > 1)
                    {
                        chart.plotting_area().draw(&PathElement::new(
                            part,
                            colour.stroke_width(if *style == Style::Bold { 7 } else { 4 }),
                        ))?;
                    }
                }
                Style::Dashes(length) => {
                    let corners = points
                        .iter()
                        .filter(|point| is_drawable(point))
                        .map(|point| chart.backend_coord(point));
                    let corners: Vec<String> = corners.map(|(x, y)| format!("{x},{y}")).collect();
                    dots += &format!(
                        "<polyline fill=\"none\" stroke=\"{}\" stroke-width=\"3\" stroke-dasharray=\"{length}\" points=\"{}\"/>\n",
                        hex(*colour),
                        corners.join(" ")
                    );
                }
                Style::Boxes => {
                    for &corners in points.as_chunks().0 {
                        chart
                            .plotting_area()
                            .draw(&Rectangle::new(corners, colour.filled()))?;
                    }
                }
                Style::Labels => {
                    let style = FONT
                        .into_font()
                        .resize(25.0)
                        .color(colour)
                        .pos(Pos::new(HPos::Center, VPos::Bottom));
                    let mut taken: Vec<(i32, i32)> = Vec::new();
                    for (point, caption) in noted {
                        let (x, y) = chart.backend_coord(point);
                        // Labels that overlap cannot be read.
                        if taken.iter().any(|other| {
                            (other.0 - x).abs() < 16 * caption.chars().count().max(2) as i32
                                && (other.1 - y).abs() < 26
                        }) {
                            continue;
                        }
                        taken.push((x, y));
                        area.draw(&Text::new(abridged(caption), (x, y - 12), &style))?;
                    }
                }
                Style::Dots(radius) => {
                    dots += &format!(
                        "<g fill=\"{}\" stroke=\"transparent\" stroke-width=\"16\">",
                        hex(*colour)
                    );
                    for (point, caption) in noted {
                        let (x, y) = chart.backend_coord(point);
                        write!(
                            dots,
                            "<circle cx=\"{x}\" cy=\"{y}\" r=\"{radius}\"><title>{}</title></circle>",
                            escaped(caption)
                        )?;
                    }
                    dots += "</g>\n";
                }
            }
            if let Some(name) = name
                .as_deref()
                .map(abridged)
                .filter(|_| legend < size.0 as i32 - 150)
            {
                area.draw(&Rectangle::new(
                    [(legend, 20), (legend + 24, 44)],
                    colour.filled(),
                ))?;
                area.draw(&Text::new(name.as_str(), (legend + 34, 22), FONT))?;
                legend += 70 + 13 * name.chars().count() as i32;
            }
        }
        area.present()?;
        Ok(dots)
    }
}

fn hex(RGBColor(red, green, blue): RGBColor) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Leaves out NaN and the infinities, and what would overflow in a difference.
fn is_drawable((x, y): &(f64, f64)) -> bool {
    x.abs() < 1e300 && y.abs() < 1e300
}

/// A range that holds the values with a margin, and is wide enough to have ticks.
fn extent(values: impl Iterator<Item = f64>, scale: Scale) -> Range<f64> {
    let bounds = values.fold(None, |bounds: Option<(f64, f64)>, value| {
        Some(bounds.map_or((value, value), |(low, high)| {
            (low.min(value), high.max(value))
        }))
    });
    let (low, high) = bounds.unwrap_or((0.0, 1.0));
    let size = low.abs().max(high.abs());
    let margin = match high - low {
        width if width > (1e-9 * size).max(1e-280) => 0.04 * width,
        _ if scale != Scale::Linear => 0.5,
        _ if size > 1e-280 => 0.05 * size,
        _ => 1.0,
    };
    low - margin..high + margin
}

/// A number on an axis, with the digits that tell it from its neighbours.
fn tick(value: f64, range: &Range<f64>, scale: Scale) -> String {
    let width = range.end - range.start;
    match scale {
        Scale::Count if (value - value.round()).abs() > 1e-6 => String::new(),
        Scale::Logarithmic => short(10f64.powf(value), 2),
        _ if value.abs() < 1e-6 * width => "0".into(),
        _ => short(value, 3 + (value.abs() / width).log10().max(0.0) as usize),
    }
}

/// A name that fits on a chart, without the characters that XML cannot hold.
pub fn abridged(name: &str) -> String {
    let visible = name.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut short: String = visible.take(MAX_NAME).collect();
    short.extend(name.chars().nth(MAX_NAME).map(|_| '…'));
    short
}

/// Text that stays text in HTML and SVG, also inside an attribute.
pub fn escaped(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => plain += "&amp;",
            '<' => plain += "&lt;",
            '>' => plain += "&gt;",
            '"' => plain += "&quot;",
            '\'' => plain += "&#39;",
            _ if character.is_control() && character != '\n' => plain.push(' '),
            _ => plain.push(character),
        }
    }
    plain
}
