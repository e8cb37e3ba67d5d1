//! Paths as URIs, and back.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A document that is no file, such as `untitled:1`, gets a name that no import will find, relative to the workspace.
pub fn to_path(Uri(uri): &Uri) -> PathBuf {
    let local = ["file://localhost", "file://", "file:"].iter().find_map(|scheme| uri.strip_prefix(scheme));
    match local.filter(|path| path.starts_with('/')) {
        Some(path) => OsString::from_vec(percent_decode_str(path).collect()).into(),
        None => percent_encode(uri.as_bytes(), NON_ALPHANUMERIC).to_string().into(),
    }
}

pub fn from_path(path: &Path) -> Uri {
    Uri(format!("file://{}", percent_encode(path.as_os_str().as_bytes(), ESCAPED)))
}
