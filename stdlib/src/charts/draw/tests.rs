//! Tests the layout of awkward figures, by where their texts and marks lie.

use std::collections::HashSet;

use super::labels::Axis;
use super::{colours, histogram, picture};
use crate::charts::axis::calendar::{Unit, moment_of};
use crate::charts::axis::{Measure, Scale};
use crate::charts::figure::{Figure, Look, Places, Series, Style, extremes};
use crate::charts::picture::font::Font;
use crate::charts::picture::{Mosaic, Picture, Point, Shape, Text, svg};

const STYLES: [Style; 6] = [Style::Line, Style::Bar, Style::Scatter, Style::Histogram, Style::Band, Style::Heatmap];

fn figure(style: Style, places: Places, columns: Vec<Vec<f64>>) -> Figure {
    let series = columns.into_iter().map(|values| Series { name: String::new(), values }).collect();
    Figure { look: Look::plain(style), places, series }
}

/// The corners of the box that a text's letters fill.
fn corners(font: &Font, text: &Text) -> [Point; 4] {
    let (width, (cos, sin)) = (font.width(&text.words, text.size), text.turn.direction());
    [(0.0, -0.5), (1.0, -0.5), (1.0, 0.5), (0.0, 0.5)].map(|(along, across)| {
        let (along, across) = ((along - text.anchor.share()) * width, across * text.size);
        (text.at.0 + along * cos + across * sin, text.at.1 - along * sin + across * cos)
    })
}

/// Two boxes are apart if their shadows are, in one of the directions in which a text's edges can run.
fn are_apart(a: [Point; 4], b: [Point; 4]) -> bool {
    [(1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (1.0, -1.0)].into_iter().any(|(x, y)| {
        let [a, b] = [a, b].map(|corners| extremes(corners.iter().map(|it| it.0 * x + it.1 * y)).unwrap());
        a.1 <= b.0 || b.1 <= a.0
    })
}

fn marks(picture: &Picture) -> impl Iterator<Item = Point> {
    picture.shapes.iter().flat_map(|(shape, _)| match shape {
        Shape::Rect(rect) | Shape::Mosaic(Mosaic { rect, .. }) => {
            vec![(rect.left, rect.top), (rect.right, rect.bottom)]
        }
        Shape::Polygon(points) | Shape::Dots { centres: points, .. } => points.clone(),
        Shape::Lines { paths, .. } => paths.concat(),
        Shape::Text(_) => Vec::new(),
    })
}

fn flaw(font: &Font, figure: &Figure) -> Option<String> {
    let picture = picture(figure);
    let is_inside =
        |(x, y): Point| (0.0..=picture.bounds().right).contains(&x) && (0.0..=picture.bounds().bottom).contains(&y);
    let boxes = Vec::from_iter(picture.texts().map(|text| (corners(font, text), &text.words)));
    if boxes.len() < 2 || !marks(&picture).all(is_inside) {
        return Some("an axis has no label, or a mark is outside".to_owned());
    }
    boxes.iter().enumerate().find_map(|(index, &(corners, words))| {
        let overlapped = boxes[..index].iter().find(|other| !are_apart(corners, other.0));
        let clipping = || (!corners.into_iter().all(is_inside)).then(|| format!("`{words}` is clipped"));
        overlapped.map(|(_, other)| format!("`{words}` overlaps `{other}`")).or_else(clipping)
    })
}

#[test]
fn no_text_is_clipped_or_overlaps_another() {
    let (font, long) = (Font::new(), "A name that goes on for far longer than any name should, and then some more");
    let ends = [
        (0.0, 1.0),
        (-3e12, 7e12),
        (6e-34, 7e-34),
        (1.0, 1.0 + 1e-12),
        (-1.7e308, 1.7e308),
        (5e-324, 1e-323),
        (7.0, 7.0),
    ];
    let sizes = [(960, 600), (100, 100), (480, 300), (3000, 200), (300, 900)];
    let mut flaws = Vec::new();
    // The lengths of the lists have no common factor, so the cases run through their combinations.
    for case in 0..330 {
        let (style, (low, high), pixels) = (STYLES[case % 6], ends[case % 7], sizes[case % 5]);
        let rows = [1, 2, 3, 5, 8, 12, 20, 30, 45, 70, 200][case % 11];
        let count = [2, 2, 3, 20, 2, 25, 2, 2, 3, 9, 2, 20, 2][case % 13]
            - usize::from(style != Style::Band && case % 13 % 2 == 0);
        let between = |share: f64| low * (1.0 - share) + high * share;
        let along = || (0..rows).map(|row| row as f64);
        let places = match case / 6 % 4 + usize::from(style == Style::Heatmap) * 2 {
            0 => Places::Numbers(along().map(|row| between(row / rows as f64)).collect()),
            1 => Places::Moments(along().map(|row| 1.7e9 + row * [1.0, 900.0, 86_400.0, 4e7][case / 24 % 4]).collect()),
            2 | 4 => Places::Categories(along().map(|row| format!("{long} {row}")).collect()),
            _ => Places::Categories(along().map(|row| format!("Q{row}")).collect()),
        };
        let column = |series| along().map(|row| between((row + series as f64) % 4.0 / 3.0)).collect();
        let mut figure = figure(style, places, (0..count).map(column).collect());
        figure.look = Look { pixels, is_y_log: low > 0.0 && case % 17 < 5, ..figure.look };
        if case % 19 < 10 {
            figure.series.iter_mut().enumerate().for_each(|(index, series)| series.name = format!("{long} {index}"));
            (figure.look.title, figure.look.x_title, figure.look.y_title) =
                (long.repeat(3), Some(long.into()), Some(long.into()));
        }
        let described = |flaw| format!("case {case}, {style:?} of {rows} × {count} from {low:e} in {pixels:?}: {flaw}");
        flaws.extend(flaw(&font, &figure).map(described));
    }
    assert!(flaws.is_empty(), "{flaws:#?}");
}

fn labels(measure: Measure, low: f64, high: f64) -> Vec<String> {
    let ticks = Axis::of(Scale::new(measure, Some((low, high)))).beside(&Font::new(), 250.0, 100.0);
    ticks.into_iter().map(|tick| tick.label).collect()
}

#[test]
fn ticks_are_round() {
    let line = |measure, low, high| labels(measure, low, high).join(" | ");
    assert_eq!(line(Measure::Real, -0.1, 0.35), "−0.1 | 0.0 | 0.1 | 0.2 | 0.3");
    assert_eq!(line(Measure::Real, 0.0, 1.4e6), "0 | 500,000 | 1,000,000");
    assert_eq!(line(Measure::Real, 1e-6, 1.21e-6), "1.00×10⁻⁶ | 1.05×10⁻⁶ | 1.10×10⁻⁶ | 1.15×10⁻⁶ | 1.20×10⁻⁶");
    assert_eq!(line(Measure::Real, 0.0, 1.4e12), "0 | 0.5×10¹² | 1.0×10¹²");
    assert_eq!(line(Measure::Whole, 2023.0, 2025.0), "2023 | 2024 | 2025");
    assert_eq!(line(Measure::Logarithmic, 0.009, 101.0), "0.01 | 0.1 | 1 | 10 | 100");
    assert_eq!(line(Measure::Logarithmic, 1e-21, 1e21), "10⁻²⁰ | 10⁻¹⁰ | 10⁰ | 10¹⁰ | 10²⁰");

    let between = |from: &str, to: &str| {
        let [from, to] = [from, to].map(|text| moment_of(text.as_bytes()).unwrap());
        line(Measure::Time(Unit::shared_by([from, to].into_iter())), from, to)
    };
    assert_eq!(between("2024-02-28", "2024-03-01"), "2024-02-28 | 2024-02-29 | 2024-03-01");
    assert_eq!(between("2023-11-15", "2024-08-02"), "Jan 2024 | Mar 2024 | May 2024 | Jul 2024");
    assert_eq!(between("0001-01-01", "9999-12-31"), "2000 | 4000 | 6000 | 8000");
    assert_eq!(between("1969-05-01 11:10", "1969-05-01 1:05 PM"), "11:30\n1969-05-01 | 12:00 | 12:30 | 13:00");
}

#[test]
fn ticks_never_repeat() {
    for exponent in (-320..=305).step_by(7) {
        let low: f64 = format!("3.7e{exponent}").parse().unwrap();
        for factor in [1.0, 1.0 + 3e-16, 1.0 + 2e-14, 1.0 + 1e-10, 1.001, 3.0, 11.0, 400.0] {
            for measure in [Measure::Real, Measure::Logarithmic] {
                let labels = labels(measure, low, low * factor);
                let distinct = HashSet::<&String>::from_iter(&labels).len();
                assert!(labels.len() >= 2 && distinct == labels.len(), "{low:e} × {factor}, {measure:?}: {labels:?}");
            }
        }
    }
}

#[test]
fn a_long_series_is_thinned_but_keeps_its_spike() {
    let mut values = vec![1.0; 100_000];
    values[54_321] = 2.0;
    for style in [Style::Line, Style::Bar, Style::Scatter] {
        let mut picture = picture(&figure(style, Places::Indices, vec![values.clone()]));
        picture.shapes.retain(|(_, colour)| *colour == colours::of_series(0, 1));
        let highest = marks(&picture).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert!(marks(&picture).count() < 5000 && highest.1 < 60.0 && (500.0..560.0).contains(&highest.0), "{style:?}");
    }
}

#[test]
fn a_large_heat_map_makes_a_small_svg() {
    let columns = (0..120).map(|column| (0..120).map(|row| f64::from(row * column)).collect()).collect();
    let file = String::from_utf8(svg::encode(&picture(&figure(Style::Heatmap, Places::Indices, columns)))).unwrap();
    assert!(file.len() < 100_000 && file.contains("data:image/png;base64,iVBORw0KGgo"));
}

#[test]
fn a_histogram_has_round_bins_that_count_every_value() {
    let binned = |sample: &[f64]| {
        let figure = figure(Style::Histogram, Places::Indices, vec![sample.to_vec()]);
        let edges = histogram::edges(&figure, Measure::of(figure.values(), false));
        (histogram::counts(sample, &edges), edges)
    };
    assert_eq!(binned(&[1.0, 3.0, 3.0, f64::NAN]), (vec![1.0, 0.0, 2.0], vec![0.5, 1.5, 2.5, 3.5]));
    assert_eq!(binned(&[0.1, 0.3, 0.5]), (vec![1.0, 0.0, 1.0, 1.0], vec![0.1, 0.2, 0.3, 0.4, 0.5]));
    assert_eq!(binned(&[0.0, 19.0, 20.0]), (vec![1.0, 0.0, 0.0, 1.0, 1.0], vec![0.0, 5.0, 10.0, 15.0, 20.0, 25.0]));
}
