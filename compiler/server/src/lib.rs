//! The language server. It reaches the disk and the compiler's planner only through a [`Host`].
//!
//! It knows a program in two ways. Errors, sizes and plans come from the compiler's own passes, so they are those of
//! `extendc check` and `extendc explain`. Names come from an *outline* that is read off the tokens, since the parser
//! gives up on a function that is half typed. A test holds the outline to the resolver wherever both have an answer.
//!
//! A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `tests` | Sessions with a host in memory |
//! | `session` | The life of a connection, and which module answers which message |
//! | `hover`, `suggest`, `rename` | What a name is; completions and signatures; changing a name |
//! | `problems`, `navigate`, `describe` | Errors and warnings; definitions and references; words for a symbol |
//! | `planner` | Asks how ranges will run, without waiting long |
//! | `check` | Runs the front end on a project |
//! | `project`, `mend` | The files of one program, and what a name means in it; those files without their broken bodies |
//! | `workspace` | The open documents, the files behind them, and which imports which |
//! | `file` | One source, with its outline |
//! | `outline`, `lines`, `library`, `uri` | Names in a source; positions; the manual's descriptions; paths |
//! | `transport`, `host` | Messages as bytes; what the server needs from outside |

mod check;
mod describe;
mod file;
mod host;
mod hover;
mod library;
mod lines;
mod mend;
mod navigate;
mod outline;
mod planner;
mod problems;
mod project;
mod rename;
mod session;
mod suggest;
#[cfg(test)]
mod tests;
mod transport;
mod uri;
mod workspace;

pub use host::{Host, Plans};
pub use session::serve;
