//! The writers of tables.

pub mod text;
