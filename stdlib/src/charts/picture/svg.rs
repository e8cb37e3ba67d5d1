//! A picture as an SVG file. Text is kept as text, so that it can be searched and edited.

use std::fmt::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::font::{DROP, FAMILY};
use super::{Anchor, Colour, Picture, Point, Shape, Text, Turn, png};

/// Some readers refuse very long attributes, so a path holds at most this many points.
const MOST_POINTS: usize = 4096;
/// A mosaic with more patches than this is embedded as a PNG picture.
const MOST_PATCHES: usize = 10_000;

pub fn encode(picture: &Picture) -> Vec<u8> {
    let mut file = String::new();
    write_picture(&mut file, picture).expect("a string takes any text");
    file.into_bytes()
}

fn write_picture(file: &mut String, picture: &Picture) -> fmt::Result {
    let (width, height) = picture.pixels;
    writeln!(file, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    write!(file, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" "#)?;
    write!(file, r#"viewBox="0 0 {width} {height}" font-family="{FAMILY}, Verdana, sans-serif" "#)?;
    writeln!(file, r#"stroke-linecap="round" stroke-linejoin="round">"#)?;
    writeln!(file, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
    for (shape, colour) in &picture.shapes {
        write_shape(file, picture, shape, *colour)?;
    }
    writeln!(file, "</svg>")
}

fn write_shape(file: &mut String, picture: &Picture, shape: &Shape, colour: Colour) -> fmt::Result {
    let pixels = |points: f64| hundredths(points * picture.zoom);
    let place = |&(x, y): &Point| format!("{} {}", pixels(x), pixels(y));
    let through = |points: &[Point]| format!("M{}", Vec::from_iter(points.iter().map(place)).join(" "));
    let mut stroke = |path: String, width: f64| {
        writeln!(file, r#"<path d="{path}" fill="none" {} stroke-width="{}"/>"#, paint("stroke", colour), pixels(width))
    };
    match shape {
        Shape::Rect(rect) => {
            let [x, y, width, height] = picture.snapped(*rect);
            write!(file, r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" "#)?;
            writeln!(file, r#"{} shape-rendering="crispEdges"/>"#, paint("fill", colour))
        }
        Shape::Mosaic(mosaic) if mosaic.colours.len() <= MOST_PATCHES => {
            mosaic.patches().try_for_each(|(patch, colour)| write_shape(file, picture, &patch, colour))
        }
        Shape::Mosaic(mosaic) => {
            let levels = Vec::from_iter(mosaic.colours.iter().flat_map(|colour| &colour.0[..3]).copied());
            let data = BASE64_STANDARD.encode(png::of_pixels(&levels, mosaic.columns as u32, mosaic.rows() as u32));
            let [x, y, width, height] = picture.snapped(mosaic.rect);
            write!(file, r#"<image x="{x}" y="{y}" width="{width}" height="{height}" preserveAspectRatio="none" "#)?;
            writeln!(file, r#"image-rendering="optimizeSpeed" href="data:image/png;base64,{data}"/>"#)
        }
        Shape::Polygon(corners) => writeln!(file, r#"<path d="{}Z" {}/>"#, through(corners), paint("fill", colour)),
        Shape::Lines { paths, width } => paths.iter().try_for_each(|points| {
            let mut starts = (0..points.len().saturating_sub(1)).step_by(MOST_POINTS);
            starts.try_for_each(|at| stroke(through(&points[at..points.len().min(at + MOST_POINTS + 1)]), *width))
        }),
        // A line of no length with round ends is a dot, in far fewer bytes than a circle.
        Shape::Dots { centres, radius } => centres.chunks(MOST_POINTS).try_for_each(|centres| {
            stroke(centres.iter().map(|centre| format!("M{}h.01", place(centre))).collect(), 2.0 * radius)
        }),
        Shape::Text(Text { words, at, anchor, turn, size }) => {
            let (cos, sin) = turn.direction();
            let (x, y) = (pixels(at.0 + DROP * size * sin), pixels(at.1 + DROP * size * cos));
            write!(file, r#"<text x="{x}" y="{y}" font-size="{}" {}"#, pixels(*size), paint("fill", colour))?;
            match anchor {
                Anchor::Start => {}
                Anchor::Middle => file.push_str(r#" text-anchor="middle""#),
                Anchor::End => file.push_str(r#" text-anchor="end""#),
            }
            match turn {
                Turn::Level => {}
                Turn::Slanted => write!(file, r#" transform="rotate(-45 {x} {y})""#)?,
                Turn::Upright => write!(file, r#" transform="rotate(-90 {x} {y})""#)?,
            }
            writeln!(file, ">{}</text>", words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"))
        }
    }
}

fn hundredths(number: f64) -> f64 {
    (number * 100.0).round() / 100.0
}

fn paint(attribute: &str, Colour([red, green, blue, opacity]): Colour) -> String {
    let colour = format!(r##"{attribute}="#{red:02x}{green:02x}{blue:02x}""##);
    match opacity {
        u8::MAX => colour,
        _ => format!(r#"{colour} {attribute}-opacity="{}""#, hundredths(f64::from(opacity) / 255.0)),
    }
}
