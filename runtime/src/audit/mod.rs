//! Follows each `empty` and NaN from the place that made it to where it ends up, for `extendc --audit`.
//!
//! ```text
//! total := sum(a[0:n + 1]);    // The selection makes an `empty`, which `sum` turns into a plausible 0.
//! ```
//!
//! Both kinds of value have 48 bits to spare. In an audited program those hold its *origin*: the number of a finding in
//! the [`Ledger`]. The origin then travels with the value at no cost, through cells, calls, literals, slices and sorts,
//! none of which know of the audit. A shadow beside each cell would have to be copied by all of those, and a pass that
//! only counted births could not tell the `empty` that spoils a total from the one that the next line tests for.
//!
//! So only the operations that make, pass on, test or use up such a value have *probes*, and only in the user's source.
//! The library has none: what it makes has no origin until it is returned, and so belongs to the user's call. A program
//! that is not audited has no probes at all. All that it shares is that an `empty` is known by its tag alone.
//!
//! An audited program runs on one thread, without kernels. An entry in the ledger is an effect, so speculation leaves it
//! to the leader, and the report is that of the language's one-thread procedure. A probe computes no cell.

mod cells;
mod ledger;
mod probes;
mod report;
mod wording;

pub use ledger::Ledger;
pub use probes::{observe, observe_selection};
pub use report::print;
