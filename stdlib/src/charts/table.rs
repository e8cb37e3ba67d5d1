//! Makes a figure of the table that `chart` is given: finds its header, its x and its series.

use std::ops::Range;

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Failed, Kind, Outcome, Value};

use super::axis::calendar::moment_of;
use super::axis::numerals::{digits_to_tell_apart, label_of};
use super::figure::{Figure, Look, Places, Series, Style};
use super::picture::font::legible;
use crate::support::{excerpt, room_for};

/// Refuses series that there is no room to draw. A row has a cost of its own if it has an x or a name.
pub fn reserve_for(call: &Call, series: usize, rows: usize, has_x: bool) -> Outcome<()> {
    const PER_SERIES: usize = 512;
    const PER_X: usize = 96;
    call.reserve(series * (PER_SERIES + rows * size_of::<f64>()) + if has_x { rows * PER_X } else { 0 })
}

/// Gives the figure, and a warning for each part of the table that it does not show.
pub fn figure_of(call: &Call, cells: Cells, mut look: Look) -> Outcome<(Figure, Vec<String>)> {
    let mut table = Table::new(call, cells)?;
    if table.body.is_empty() {
        return Err(table.nothing_to_draw("it has no rows below its header"));
    }
    let has_x = table.has_x(look.style);
    let places = if has_x { table.places(&look)? } else { Places::Indices };
    if look.is_x_log && look.style != Style::Histogram && !matches!(places, Places::Numbers(_)) {
        let hint = r#"`{"log", "y"}` is for the values, and for the colours of a heat map"#;
        return Err(call.error_with_hint("x cannot be logarithmic, since it is not a scale of Numbers", hint));
    }
    let are_log = if look.style == Style::Histogram { look.is_x_log } else { look.is_y_log };
    let mut series = Vec::new();
    for column in usize::from(has_x)..table.columns {
        series.extend(table.series(column, look.style, are_log)?);
    }
    if series.iter().all(|series| series.values.iter().all(|value| value.is_nan())) {
        let which = if are_log { "Number above 0" } else { "finite Number" };
        let place = if has_x { " beyond its first column, which is x" } else { "" };
        return Err(table.nothing_to_draw(&format!("it has no {which}{place}")));
    }
    if look.style == Style::Band && series.len() < 2 {
        let hint = "give it columns for x, the lower edge and the upper edge, and one more for a line between them";
        return Err(call.error_with_hint("a band needs two series, but the table has one", hint));
    }

    let x_name = if has_x { table.names[0].clone() } else { String::new() };
    let lone_name = if let [lone] = &series[..] { lone.name.clone() } else { String::new() };
    let (x_title, y_title) = match look.style {
        Style::Histogram => (lone_name, "Count".to_owned()),
        Style::Heatmap => (String::new(), x_name),
        _ => (x_name, lone_name),
    };
    look.x_title.get_or_insert(x_title);
    look.y_title.get_or_insert(y_title);
    Ok((Figure { look, places, series }, table.warnings))
}

/// Writes values as labels, with Numbers to as many digits as tell them apart.
pub fn names_of(values: impl Iterator<Item = Value> + Clone) -> Vec<String> {
    let digits = digits_to_tell_apart(values.clone().filter_map(Value::as_number));
    let name = |value: Value| match value.as_number() {
        // A whole number that is a name, such as a postcode, goes without commas.
        Some(number) => label_of(number, digits).replace(',', ""),
        None if value.kind() == Kind::Range => "{…}".to_owned(),
        None => legible(value.as_text().unwrap_or_default()),
    };
    values.map(name).collect()
}

struct Table<'a> {
    call: &'a Call<'a>,
    cells: Cells<'a>,
    /// A lone row of Numbers is read as a column.
    is_turned: bool,
    columns: usize,
    /// The rows below the header.
    body: Range<usize>,
    /// One for each column, and blank if there is no header.
    names: Vec<String>,
    warnings: Vec<String>,
}

impl<'a> Table<'a> {
    fn new(call: &'a Call<'a>, cells: Cells<'a>) -> Outcome<Self> {
        let is_turned = cells.rows() == 1 && cells.get(0, 0).kind() != Kind::String;
        let (rows, columns) = if is_turned { (cells.columns(), 1) } else { (cells.rows(), cells.columns()) };
        reserve_for(call, columns, rows, columns > 1)?;
        let names = vec![String::new(); columns];
        let mut table = Self { call, cells, is_turned, columns, body: 0..rows, names, warnings: Vec::new() };
        if table.has_header() {
            table.names = names_of((0..columns).map(|column| table.get(0, column)));
            table.body.start = 1;
        }
        Ok(table)
    }

    fn get(&self, row: usize, column: usize) -> Value {
        if self.is_turned { self.cells.get(column, row) } else { self.cells.get(row, column) }
    }

    fn column(&self, column: usize) -> impl Iterator<Item = Value> + Clone {
        self.body.clone().map(move |row| self.get(row, column))
    }

    /// Whether the first row is unlike those below it. `groupBy` gives no header, and `pivot` one with an empty corner.
    fn has_header(&self) -> bool {
        let (corner, below) = (self.get(0, 0), |column| self.column(column).skip(1));
        let is_text = |value: Value| value.kind() == Kind::String;
        if self.columns == 1 {
            return is_text(corner);
        }
        let is_name = |column| is_text(self.get(0, column)) && (self.body.len() == 1 || !below(column).all(is_text));
        let is_place = |value: Value| value.as_number().is_some() || value.as_text().and_then(moment_of).is_some();
        let is_year =
            |value: Value| value.as_number().is_some_and(|it| it.fract() == 0.0 && (1900.0..2200.0).contains(&it));
        let years = || (1..self.columns).map(|column| self.get(0, column));
        let are_years = self.columns > 2
            && years().all(is_year)
            && years().map(Value::as_number).is_sorted_by(|a, b| a < b)
            && !(1..self.columns).flat_map(below).all(is_year);
        (1..self.columns).any(is_name)
            || corner.kind() == Kind::Empty && self.body.len() > 1
            || is_text(corner) && !is_place(corner) && self.body.len() > 1 && (below(0).all(is_place) || are_years)
    }

    /// Whether the first column says where the rows go, and is not itself a series.
    fn has_x(&self, style: Style) -> bool {
        let has_numbers = || self.column(0).any(|value| value.kind() == Kind::Number);
        self.columns > 1
            && match style {
                Style::Histogram => !has_numbers() || self.counts_its_rows(),
                Style::Heatmap => self.body.start > 0 || self.column(0).any(|value| value.kind() == Kind::String),
                _ => true,
            }
    }

    /// Whether the first column rises in even steps, as indices and years do, and a sample does not.
    fn counts_its_rows(&self) -> bool {
        let numbers = self.column(0).map(|value| value.as_number().unwrap_or(f64::NAN));
        let mut steps = numbers.clone().zip(numbers.skip(1)).map(|(a, b)| b - a).peekable();
        steps.peek().copied().is_none_or(|first| steps.all(|step| (step - first).abs() < 1e-6 * first))
    }

    fn places(&mut self, look: &Look) -> Outcome<Places> {
        let moment = |value: Value| value.as_text().and_then(moment_of);
        let present = || self.column(0).filter(|value| value.kind() != Kind::Empty);
        let (count, numbers) = (present().count(), present().filter_map(Value::as_number).count());
        let moments = present().filter_map(moment).count();
        if look.style == Style::Histogram || count == 0 {
            return Ok(Places::Indices);
        }
        if look.style == Style::Heatmap || numbers.max(moments) < count {
            let is_scaled =
                |value: &Value| if numbers > moments { value.as_number() } else { moment(*value) }.is_some();
            let stray = present().find(|value| !is_scaled(value));
            if let Some(stray) = stray.filter(|_| look.style != Style::Heatmap && 2 * numbers.max(moments) > count) {
                let stray = excerpt(names_of([stray].into_iter())[0].as_bytes());
                self.warnings.push(format!("x is spaced evenly and not to scale, since it holds {stray}"));
            }
            return Ok(Places::Categories(names_of(self.column(0))));
        }
        let xs = if numbers == count {
            self.numbers(0, look.is_x_log)?
        } else {
            self.column(0).map(|value| moment(value).unwrap_or(f64::NAN)).collect()
        };
        let mut sorted = Vec::from_iter(xs.iter().filter(|x| !x.is_nan()));
        if sorted.is_empty() {
            return Err(self.nothing_to_draw("no x has a place on the axis"));
        }
        if look.style == Style::Bar {
            sorted.sort_unstable_by(|a, b| a.total_cmp(b));
            if sorted.array_windows().any(|[a, b]| a == b) {
                self.warnings.push("bars hide each other where rows have the same x; `groupBy` can add them up".into());
            }
        }
        Ok(if numbers == count { Places::Numbers(xs) } else { Places::Moments(xs) })
    }

    /// A column of text is no series.
    fn series(&mut self, column: usize, style: Style, is_log: bool) -> Outcome<Option<Series>> {
        let is_stray = |row: &usize| matches!(self.get(*row, column).kind(), Kind::String | Kind::Range);
        let (first_stray, strays) = (self.body.clone().find(is_stray), self.body.clone().filter(is_stray).count());
        if let Some(row) = first_stray {
            let name = self.called(column);
            if style != Style::Heatmap && self.column(column).all(|value| value.kind() != Kind::Number) {
                self.warnings.push(format!("{name} is left out, since it holds no Numbers"));
                return Ok(None);
            }
            let first = excerpt(names_of([self.get(row, column)].into_iter())[0].as_bytes());
            self.warnings
                .push(format!("{name} has a gap for {first} in row {row}{}, which is no Number", more(strays)));
        }
        Ok(Some(Series { name: self.names[column].clone(), values: self.numbers(column, is_log)? }))
    }

    /// The Numbers of a column, with NaN for each cell that has no place on the axis.
    fn numbers(&mut self, column: usize, is_log: bool) -> Outcome<Vec<f64>> {
        let mut numbers = room_for(self.call, self.body.len())?;
        numbers.extend(self.column(column).map(|it| it.as_number().filter(|it| it.is_finite()).unwrap_or(f64::NAN)));
        if let Some(first) = numbers.iter().position(|&number| is_log && number <= 0.0) {
            let lost = numbers.iter_mut().filter(|number| **number <= 0.0).map(|number| *number = f64::NAN).count();
            let (name, row) = (self.called(column), self.body.start + first);
            let reason = "since a logarithmic scale has only Numbers above 0";
            self.warnings.push(format!("{name} has a gap in row {row}{}, {reason}", more(lost)));
        }
        Ok(numbers)
    }

    fn called(&self, column: usize) -> String {
        match self.names[column].as_bytes() {
            [] => format!("column {column}"),
            name => format!("the column {}", excerpt(name)),
        }
    }

    fn nothing_to_draw(&self, reason: &str) -> Failed {
        let hint = r#"a table has x in its first column and a series in each other, as in `{"Year", "Sales"; 2024, 5; 2025, 7}`"#;
        self.call.error_with_hint(format!("there is nothing to chart in the table: {reason}"), hint)
    }
}

/// Counts the cells after the first, for a warning.
fn more(count: usize) -> String {
    if count > 1 { format!(" (and {} more)", count - 1) } else { String::new() }
}
