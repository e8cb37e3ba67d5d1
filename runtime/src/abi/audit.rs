//! What the code of an audited program tells the runtime about the places that it watches.

use super::{List, SiteId, tag};

/// In an audited program, the bits of an `empty` that the user wrote. An aggregate may skip it without remark.
pub const WRITTEN_EMPTY: u64 = tag::EMPTY | 1;

/// An operation in the user's source that is reported to the audit, with its operands and its result.
#[repr(C)]
pub struct ProbeDef {
    /// Its callee is the operator or the function.
    pub site: SiteId,
    pub role: Role,
    /// For an aggregate, a bit for each argument of which it uses only the Numbers.
    pub numeric_arguments: usize,
    /// What to say if it makes an `empty`, or nothing.
    pub hint: List<u8>,
}

/// What an operation does with an `empty` or a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Role {
    /// An operator that gives `empty` for operands of the wrong types.
    Operator,
    /// The same for `<` and its kin, after which the program goes neither way.
    Order,
    /// A condition that is `empty`, after which the program goes neither way.
    Condition,
    /// A `switch` that has found no case, and has no `default`.
    Switch,
    Selection,
    /// `==`, `!=` or a `case`, which tests for `empty` if the other side is one.
    Equality,
    /// Tells an `empty` or a NaN from other values.
    Test,
    /// `countif`, which is a test if its key is `empty`.
    CountOfKey,
    /// `filter`, which drops each row for which its second argument is `empty`.
    Filter,
    /// `count`, which tests for `empty` but may skip text by mistake.
    Count,
    /// A library function of which nothing more is known.
    Function,
    /// Reads all the cells of its arguments, and gives something that does not show which were `empty`.
    Aggregate,
    /// The same for the rows of its third argument whose key, in the first, is the second.
    AggregateOfKey,
    /// Makes text of its arguments.
    Text,
    /// Writes its arguments out, or gives `empty`.
    Output,
    ParseFloat,
}
