//! What the compiler needs to know about the library: its Extend source, and the names of its native functions.
//! The list of natives also exports them, so the two cannot disagree.

/// The part of the library that is written in Extend.
pub const PRELUDE: &str = include_str!("../prelude.xtnd");

/// A library function written in Rust, exported as `xt_native_<name>`.
#[derive(Debug, PartialEq, Eq)]
pub struct Native {
    pub name: &'static str,
    pub parameters: &'static [&'static str],
    pub has_effect: bool,
    /// How a scalar kernel calls it, if it works on single values.
    pub for_kernels: Option<ForKernels>,
    /// Whether it is only in the archive that is built with the `full` feature.
    pub needs_full_archive: bool,
}

/// The symbol of a native that a scalar kernel can call, by what it gives if not `empty`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForKernels {
    /// A Number. It reads no cell of its arguments.
    Measure(&'static str),
    /// A String. The kernel leaves a call with a Range to the thunks.
    Text(&'static str),
}

/// How a library function may be called with more or fewer arguments than it has parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Leeway {
    /// The last argument may be left out, and is then this Number.
    LastDefaultsTo(f64),
    /// The last argument may be left out, and is then `empty`.
    LastIsOptional,
    /// It takes two or more. It is associative, so more than two are joined in pairs.
    Associative,
}

impl Leeway {
    pub fn of(function: &str) -> Option<Self> {
        match function {
            "sort" | "sortBy" => Some(Self::LastDefaultsTo(1.0)),
            "readTable" | "chart" => Some(Self::LastIsOptional),
            "append" | "stack" => Some(Self::Associative),
            _ => None,
        }
    }
}

/// Takes groups of natives, each headed by the cargo feature that builds it.
macro_rules! natives {
    ($($feature:literal { $($kind:ident $name:ident($($parameter:ident),*) = $($body:ident)::+;)* })*) => {
        /// Every native function.
        pub const NATIVES: &[Native] = &[$($(Native {
            name: stringify!($name),
            parameters: &[$(stringify!($parameter)),*],
            has_effect: natives!(@is_effect $kind),
            for_kernels: match stringify!($kind).as_bytes() {
                b"measure" => Some(ForKernels::Measure(concat!("xt_kernel_", stringify!($name)))),
                b"text" => Some(ForKernels::Text(concat!("xt_kernel_", stringify!($name)))),
                _ => None,
            },
            needs_full_archive: matches!($feature.as_bytes(), b"full"),
        },)*)*];

        $($(
            #[cfg(feature = $feature)]
            const _: () = {
                use extend_runtime::{Value, Worker, native};

                #[allow(non_snake_case, reason = "parameters have the names that the manual gives them")]
                #[unsafe(export_name = concat!("xt_native_", stringify!($name)))]
                unsafe extern "C" fn export(worker: &Worker, arguments: *const Value) -> Value {
                    let body = |call: &native::Call, arguments: &[Value]| {
                        let &[$($parameter),*] = arguments else { unreachable!("one argument for each parameter") };
                        let body = |_call: &native::Call| natives!(@call $kind crate::$($body)::+, _call $(, $parameter)*);
                        if natives!(@is_effect $kind) { call.perform(arguments, body) } else { body(call) }
                    };
                    // SAFETY: generated code passes one value for each parameter in the catalogue.
                    unsafe { native::run(worker, arguments, <[&str]>::len(&[$(stringify!($parameter)),*]), body) }
                }

                natives!(@for_kernels $kind $name($($parameter),*) crate::$($body)::+);
            };
        )*)*
    };
    (@call measure $body:path, $call:ident $(, $parameter:ident)*) => {
        Ok($body($($parameter),*).map_or(Value::EMPTY, Value::number))
    };
    (@call $kind:ident $body:path, $call:ident $(, $parameter:ident)*) => { $body($call $(, $parameter)*) };
    (@for_kernels measure $name:ident($($parameter:ident),*) $body:path) => {
        #[unsafe(export_name = concat!("xt_kernel_", stringify!($name)))]
        extern "C" fn for_kernels(_: &mut native::Machine $(, $parameter: Value)*) -> Value {
            $body($($parameter),*).map_or(Value::EMPTY, Value::number)
        }
    };
    (@for_kernels text $name:ident($($parameter:ident),*) $body:path) => {
        #[unsafe(export_name = concat!("xt_kernel_", stringify!($name)))]
        extern "C" fn for_kernels(machine: &mut native::Machine $(, $parameter: Value)*) -> Value {
            native::run_for_kernel(machine, |call| $body(call $(, $parameter)*))
        }
    };
    (@for_kernels $($other:tt)*) => {};
    (@is_effect effect) => { true };
    (@is_effect pure) => { false };
    (@is_effect measure) => { false };
    (@is_effect text) => { false };
}

natives! {
    "natives" {
        text toString(x) = text::print::to_string;
        text toLiteral(x) = text::print::to_literal;
        pure join(vector, by) = text::print::join;
        pure concatRow(vector, by) = text::print::join;
        pure concatCol(vector, by) = text::print::join;
        pure joinRange(x, rowsBy, columnsBy) = text::print::join_range;
        text fixed(x, digits) = text::print::fixed;
        text exact(x) = text::print::exact;
        text format(x, spec) = text::format::format;
        pure option(args, name, default) = text::arguments::option;
        pure parseString(s) = text::parse::constant;
        pure fromString(s) = text::parse::constant;
        measure parseFloat(s) = text::parse::leading_number;
        measure toNumber(s) = text::amounts::to_number;
        measure len(s) = text::strings::length;
        text toUpper(s) = text::strings::to_upper;
        text toLower(s) = text::strings::to_lower;
        text trim(s) = text::strings::trim;
        text ltrim(s) = text::strings::trim_left;
        text rtrim(s) = text::strings::trim_right;
        text reverse(s) = text::strings::reverse;
        text left(s, n) = text::strings::left;
        text right(s, n) = text::strings::right;
        text substring(s, start, n) = text::strings::substring;
        text repeat(s, n) = text::strings::repeat;
        text padLeft(s, pad, width) = text::strings::pad_left;
        measure charAt(s, i) = text::strings::byte_at;
        pure toASCII(s) = text::strings::to_codes;
        pure fromASCII(vector) = text::strings::from_codes;
        pure split(s, by) = text::strings::split;
        pure splitToRange(s, rowsBy, columnsBy) = text::strings::split_to_range;
        text date(y, m, d) = text::dates::date;
        measure year(d) = text::dates::year;
        measure month(d) = text::dates::month;
        measure day(d) = text::dates::day;
        measure weekday(d) = text::dates::weekday;
        measure daysBetween(from, to) = text::dates::days_between;
        text addDays(d, n) = text::dates::add_days;
        text addMonths(d, n) = text::dates::add_months;

        pure match(vector, x) = ranges::search::first_match;
        pure bsearch(sorted, x) = ranges::search::bisect;
        pure _columnNamed(table, name) = ranges::search::column_named;
        pure mergesort(rows, column) = ranges::sort::sort_rows;
        pure sort(vector, direction) = ranges::sort::sort;
        pure sortBy(rows, keys, direction) = ranges::sort::sort_by;
        pure rank(vector) = ranges::sort::rank;
        pure histogram(x, edges) = ranges::histogram::histogram;
        pure lookup(keys, values, key) = ranges::keyed::lookup;
        pure sumif(keys, key, values) = ranges::keyed::sum_if;
        pure avgif(keys, key, values) = ranges::keyed::average_if;
        pure countif(keys, key) = ranges::keyed::count_if;
        pure unique(x) = ranges::groups::unique;
        pure groupBy(keys, values, how) = ranges::groups::group_by;
        pure pivot(rowKeys, columnKeys, values, how) = ranges::groups::pivot;
        pure _kept(rows, keep) = ranges::filter::kept;
        pure _misfit(a, b) = ranges::rows::unequal_vectors;
        pure mmult(a, b) = numeric::product::multiply;
        pure linest(ys, xs) = numeric::statistics::fit_line;
        pure correl(a, b) = numeric::statistics::correlation;
        pure cov(a, b) = numeric::statistics::covariance;
        pure median(x) = numeric::statistics::median;
        pure quantile(x, p) = numeric::statistics::quantile;
        pure npv(rate, flows) = numeric::finance::present_value;
        pure irr(flows) = numeric::finance::internal_rate;
        pure xirr(flows, dates) = numeric::finance::dated_internal_rate;

        effect open(path, mode) = io::handles::open;
        effect close(h) = io::handles::close;
        effect read(h, n) = io::handles::read;
        effect readline(h) = io::handles::read_line;
        effect write(h, x) = io::handles::write;
        effect printf(h, x) = io::handles::write;
        effect print(x) = io::handles::print;
        effect print_endline(x) = io::handles::print_line;
        effect fileExists(path) = io::handles::file_exists;
        effect random() = system::random;
        effect clock() = system::clock;
        pure fail(message) = system::fail;
    }
    "full" {
        pure solve(a, b) = numeric::solve::solve;
        effect readTable(path, options) = tables::formats::read_table;
        effect readCSV(path) = tables::csv::read;
        effect writeCSV(path, x) = tables::write::csv;
        effect readXLSX(path, sheet) = tables::xlsx::read;
        effect readNPY(path) = tables::npy::read;
        effect writeNPY(path, x) = tables::write::npy;
        effect writeTable(path, x) = tables::write::table;
        effect chart(path, table, options) = charts::to_file::chart;
        effect bar_chart(h, labels, values) = charts::to_handle::bar_chart;
        effect line_chart(h, labels, values) = charts::to_handle::line_chart;
        effect heatmap(h, x) = charts::to_handle::heatmap;
    }
}
