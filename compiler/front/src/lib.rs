//! The front end of the Extend compiler: from source text to a resolved program, and what is wrong with it. It knows
//! nothing of LLVM, and reads files only through [`load::Files`].
//!
//! A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `load` | Parses a program's sources, following its imports |
//! | `resolve`, `lint` | Binds names, and finds the mistakes that show once they are bound |
//! | `syntax` | Turns source text into a tree |
//! | `diagnostic` | Errors and warnings, as data |
//! | `ir` | The resolved program, and places in its source |

pub mod diagnostic;
pub mod ir;
pub mod lint;
pub mod load;
pub mod resolve;
pub mod syntax;
