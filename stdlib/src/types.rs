//! What each function of the library takes and gives. The compiler infers types from this, and warns of calls that
//! cannot work. A test in the compiler checks that no function is missing.

/// What an argument must be for the function to do its work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Takes {
    Anything,
    Number,
    NumberOrEmpty,
    NumberOrText,
    Text,
    /// A String that spells a number.
    Numeral,
    /// A String such as `"2024-05-01"`.
    Date,
    /// A String that names a file.
    Path,
    /// A Number that `open` has given. This is the mode that suits the function.
    Handle(&'static str),
    /// A Number or a String, whichever the other arguments are.
    Comparable,
    /// A range of which only the Numbers count, or a single Number.
    Numbers,
    /// A range with a header row.
    Table,
}

/// What a function gives when it does not give `empty`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gives {
    Anything,
    /// It always gives `empty`, or never returns.
    Nothing,
    /// A Number without a fraction.
    Whole,
    /// A Number that has a fraction for nearly all arguments.
    Fraction,
    Number,
    /// A Number that is whole if the Numbers in the first argument are.
    NumberLikeFirst,
    Text,
    Date,
    OneOfTheArguments,
    /// A range of such cells, which has only one if the data happens to be that small.
    RangeOf(&'static Gives),
    /// Numbers, of which a right program may well expect only one.
    Matrix,
    /// All or most of the cells of the argument with this index, in another order or shape.
    Rearranged(usize),
    /// One cell or several of the argument with this index.
    PartOf(usize),
    /// A range of the cells of all arguments.
    Joined,
}

/// The types of a function.
#[derive(Clone, Copy, Debug)]
pub struct Types {
    /// There is an entry for each parameter, also for one that may be left out.
    pub takes: &'static [Takes],
    pub gives: Gives,
}

/// The public functions of the library: natives, intrinsics and those of the prelude.
pub fn all() -> impl Iterator<Item = (&'static str, Types)> {
    TYPES.iter().flat_map(|&(names, takes, gives)| names.split(' ').map(move |name| (name, Types { takes, gives })))
}

/// Each row has the names of some functions with spaces between, their parameters, and their result.
const TYPES: &[(&str, &[Takes], Gives)] = {
    use Takes::*;
    &[
        // Numbers
        ("sqrt exp log log2 log10 erf normalCdf normalInv", &[Number], Gives::Fraction),
        ("sin cos tan asin acos atan sinh cosh tanh", &[Number], Gives::Fraction),
        ("atan2 rand", &[Number, Number], Gives::Fraction),
        ("abs fabs", &[Number], Gives::NumberLikeFirst),
        ("floor ceil sign isNaN isInfinite", &[Number], Gives::Whole),
        ("round roundHalfUp", &[Number, Number], Gives::Number),
        ("mod gcd lcm", &[Number, Number], Gives::NumberLikeFirst),
        ("nmax nmin", &[Comparable, Comparable], Gives::OneOfTheArguments),
        // Types and sizes
        ("isNumber isEmpty numRows numCols", &[Anything], Gives::Whole),
        ("type", &[Anything], Gives::Text),
        // Statistics and matrices
        ("sum sumsq min max", &[Numbers], Gives::NumberLikeFirst),
        ("count argmin argmax", &[Numbers], Gives::Whole),
        ("avg stdev irr", &[Numbers], Gives::Fraction),
        ("median", &[Numbers], Gives::Number),
        ("quantile", &[Numbers, Number], Gives::Number),
        ("sumproduct sumxmy2", &[Numbers, Numbers], Gives::Number),
        ("cov correl", &[Numbers, Numbers], Gives::Fraction),
        ("linest", &[Numbers, Numbers], Gives::RangeOf(&Gives::Anything)),
        ("mmult solve", &[Numbers, Numbers], Gives::Matrix),
        ("normalize", &[Numbers], Gives::Matrix),
        // Ranges
        ("transpose flatten", &[Anything], Gives::Rearranged(0)),
        ("append stack", &[Anything, Anything], Gives::Joined),
        ("colRange rowRange", &[Number, Number], Gives::RangeOf(&Gives::NumberLikeFirst)),
        ("mergesort", &[Anything, Number], Gives::Rearranged(0)),
        ("sort", &[Anything, Numbers], Gives::Rearranged(0)),
        ("sortBy", &[Anything, Anything, Numbers], Gives::Rearranged(0)),
        ("rank", &[Numbers], Gives::RangeOf(&Gives::Whole)),
        ("histogram", &[Numbers, Numbers], Gives::Matrix),
        // Finding and grouping
        ("match bsearch countif", &[Anything, Anything], Gives::Whole),
        ("bracket", &[Anything, NumberOrText], Gives::Whole),
        ("interpolate", &[Numbers, Numbers, Number], Gives::Number),
        ("lookup", &[Anything, Anything, Anything], Gives::PartOf(1)),
        ("sumif avgif", &[Anything, Anything, Numbers], Gives::Number),
        ("unique", &[Anything], Gives::PartOf(0)),
        ("filter", &[Anything, Anything], Gives::PartOf(0)),
        ("groupBy", &[Anything, Numbers, Text], Gives::RangeOf(&Gives::Anything)),
        ("pivot", &[Anything, Anything, Numbers, Text], Gives::RangeOf(&Gives::Anything)),
        ("field", &[Table, NumberOrText], Gives::Rearranged(0)),
        // Values as text
        ("toString toLiteral", &[Anything], Gives::Text),
        ("fixed", &[Number, Number], Gives::Text),
        ("exact", &[Number], Gives::Text),
        ("format", &[Anything, Text], Gives::Text),
        ("parseString fromString", &[Text], Gives::Anything),
        ("parseFloat", &[Numeral], Gives::Number),
        ("toNumber", &[NumberOrText], Gives::Number),
        ("join concatRow concatCol", &[Anything, Text], Gives::Text),
        ("joinRange", &[Anything, Text, Text], Gives::Text),
        // Strings
        ("len", &[Text], Gives::Whole),
        ("toUpper toLower reverse trim ltrim rtrim", &[Text], Gives::Text),
        ("left right repeat", &[Text, Number], Gives::Text),
        ("substring", &[Text, Number, Number], Gives::Text),
        ("padLeft", &[Text, Text, Number], Gives::Text),
        ("charAt", &[Text, Number], Gives::Whole),
        ("toASCII", &[Text], Gives::Matrix),
        ("fromASCII", &[Numbers], Gives::Text),
        ("split", &[Text, Text], Gives::RangeOf(&Gives::Text)),
        ("splitToRange", &[Text, Text, Text], Gives::RangeOf(&Gives::Text)),
        // Money and dates
        ("pmt", &[Number, Number, Number], Gives::Fraction),
        ("npv", &[Number, Numbers], Gives::Fraction),
        ("xirr", &[Numbers, Anything], Gives::Fraction),
        ("date", &[Number, Number, Number], Gives::Date),
        ("year month day weekday", &[Date], Gives::Whole),
        ("daysBetween", &[Date, Date], Gives::Whole),
        ("addDays addMonths", &[Date, Number], Gives::Date),
        // Files and the system
        ("print print_endline", &[Anything], Gives::Whole),
        ("write printf", &[Handle("w"), Anything], Gives::Whole),
        ("open", &[Path, Text], Gives::Whole),
        ("close", &[Handle("r")], Gives::Nothing),
        ("read", &[Handle("r"), NumberOrEmpty], Gives::Text),
        ("readline", &[Handle("r")], Gives::Text),
        ("fileExists", &[Path], Gives::Whole),
        ("random", &[], Gives::Whole),
        ("clock", &[], Gives::Fraction),
        ("fail", &[Anything], Gives::Nothing),
        ("option", &[Anything, Text, Anything], Gives::Anything),
        // Tables and charts
        ("readTable", &[Path, Anything], Gives::RangeOf(&Gives::Anything)),
        ("readCSV", &[Path], Gives::RangeOf(&Gives::Anything)),
        ("readXLSX", &[Path, NumberOrText], Gives::RangeOf(&Gives::Anything)),
        ("readNPY", &[Path], Gives::Matrix),
        ("writeTable writeCSV writeNPY", &[Path, Anything], Gives::Text),
        ("chart", &[Path, Anything, Anything], Gives::Anything),
        ("bar_chart line_chart", &[Handle("w"), Anything, Numbers], Gives::Whole),
        ("heatmap", &[Handle("w"), Numbers], Gives::Whole),
    ]
};
