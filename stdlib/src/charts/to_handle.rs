//! `bar_chart`, `line_chart` and `heatmap`, which write a PNG picture to an open handle.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::draw;
use super::figure::{Figure, Look, Places, Series, Style};
use super::picture::png;
use super::table::{names_of, reserve_for};
use crate::io::handles::write_bytes;
use crate::support::{given, misfit, vector_length};

/// More series than this get no legend.
const MOST_NAMED: usize = 8;

pub fn bar_chart(call: &Call, h: Value, labels: Value, values: Value) -> Outcome<Value> {
    chart_of_rows(call, h, labels, values, Style::Bar)
}

pub fn line_chart(call: &Call, h: Value, labels: Value, values: Value) -> Outcome<Value> {
    chart_of_rows(call, h, labels, values, Style::Line)
}

pub fn heatmap(call: &Call, h: Value, x: Value) -> Outcome<Value> {
    let handle = given!(h.as_number().filter(|_| matches!(x.kind(), Kind::Number | Kind::Range)));
    let cells = call.cells(x)?;
    reserve_for(call, cells.columns(), cells.rows(), false)?;
    let column = |column| {
        let values = (0..cells.rows()).map(|row| cells.get(row, column).as_number().unwrap_or(f64::NAN));
        Series { name: String::new(), values: values.collect() }
    };
    let series = (0..cells.columns()).map(column).collect();
    let figure = Figure { look: Look::plain(Style::Heatmap), places: Places::Indices, series };
    write(call, handle, &figure).map(|()| h)
}

fn chart_of_rows(call: &Call, h: Value, labels: Value, values: Value, style: Style) -> Outcome<Value> {
    let handle = given!(h.as_number().filter(|_| matches!(values.kind(), Kind::Number | Kind::Range)));
    let length = if labels.kind() == Kind::Empty { None } else { Some(vector_length(call, labels)?) };
    // A lone column, such as `field` gives, is one series.
    let is_column = values.size().1 == 1 && length.is_none_or(|length| length == values.size().0);
    let (count, points) = if is_column { (1, values.size().0) } else { values.size() };
    if length.is_some_and(|length| length != points) {
        return Err(misfit(call, labels, values, "each row of the values is a series, with one value for each label"));
    }
    reserve_for(call, count, points, length.is_some())?;
    let places = match length {
        Some(_) => Places::Categories(names_of(call.cells(labels)?.row_major().iter().copied())),
        None => Places::Indices,
    };
    let cells = call.cells(values)?;
    let series = |row| {
        let cells = (0..points).map(|point| if is_column { cells.get(point, 0) } else { cells.get(row, point) });
        let values = cells.map(|cell| cell.as_number().filter(|it| it.is_finite()).unwrap_or(f64::NAN)).collect();
        Series { name: if count <= MOST_NAMED { format!("row {row}") } else { String::new() }, values }
    };
    write(call, handle, &Figure { look: Look::plain(style), places, series: (0..count).map(series).collect() })
        .map(|()| h)
}

/// The picture is written in one piece.
fn write(call: &Call, handle: f64, figure: &Figure) -> Outcome<()> {
    write_bytes(call, handle, &call.detached(|| png::encode(&draw::picture(figure))))
}
